"""The questions that a fit, a subgroup, a saved fit and a comparison all answer.

Each is a function in a file of its own. It says how one fit answers, as a table, and hands that to
`Answers._answer`. A `Fitted` curve gives its own table, and a `Union` spans those of its members.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ivdose.crossfit.splits import Splits
from ivdose.curves import risks
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.record import Record
from ivdose.estimators.registry import ESTIMATORS
from ivdose.estimators.run import Run
from ivdose.estimators.specification import AssumptionTest
from ivdose.linear.line import TwoStage
from ivdose.questions.average_effect import average_effect
from ivdose.questions.average_slope import average_slope
from ivdose.questions.best_dose import best_dose
from ivdose.questions.contrasts import contrast, contrasts
from ivdose.questions.covariance import covariance
from ivdose.questions.curve import curve, derivative
from ivdose.questions.elasticity import elasticity
from ivdose.questions.flatness import flatness
from ivdose.questions.linearity import linearity
from ivdose.questions.local_refits import (
    distribution,
    falsification,
    quantiles,
    refits,
    relevance,
    scores,
)
from ivdose.questions.sensitivity import breakdown, sensitivity
from ivdose.questions.shape_tests import Test
from ivdose.threads import single_blas_thread

# How one fit answers a question at a confidence level.
Ask: TypeAlias = Callable[[Any, float], pd.DataFrame]


class Answers(ABC):
    """Whatever can be asked about a curve. ``record`` and ``bins`` describe its rows and doses."""

    record: Record
    bins: Bins

    curve = curve
    derivative = derivative
    elasticity = elasticity
    contrast = contrast
    contrasts = contrasts
    average_slope = average_slope
    average_effect = average_effect
    best_dose = best_dose
    flatness = flatness
    linearity = linearity

    def two_stage(self) -> TwoStage:
        """`ivdose.two_stage` on this fit's rows and roles, with a 95% interval.

        Returns
        -------
        TwoStage

        Examples
        --------
        >>> round(fit.two_stage().estimate)
        1
        """
        if self.record.line is None:
            raise DataError(
                "This fit holds no two-stage line: it is the result of `given`, was saved by a "
                "release without one, or has no instrument that a line can use. Call "
                "ivdose.two_stage on the data."
            )
        return self.record.line

    @property
    def rows(self) -> int:
        """How many rows were used."""
        return self.record.rows

    @property
    def dropped(self) -> int:
        """How many incomplete rows were left out, at the caller's request."""
        return self.record.dropped

    @abstractmethod
    def _answer(self, ask: Ask, level: float, null: float = 0.0) -> pd.DataFrame:
        """The table of a question. ``null`` is the value that a column ``p_value`` tests."""

    @abstractmethod
    def _test(self, ask: Callable[[Any], Test]) -> Test:
        """The result of a test that one fit can make."""

    @abstractmethod
    def _fits(self, level: float) -> list[Fitted]:
        """The fits that an answer at this level rests on."""


class Fitted(Answers):
    """One estimator's curve for each repeat, its record, and any run that made it."""

    covariance = covariance
    sensitivity = sensitivity
    breakdown = breakdown
    falsification = falsification
    relevance = relevance
    distribution = distribution
    quantiles = quantiles
    scores = scores

    def __init__(self, record: Record, curves: Sequence[Curve], run: Run | None = None) -> None:
        self.record = record
        self.curves = tuple(curves)
        self.bins = curves[0].bins
        self._run = run

    def assumption_test(self) -> AssumptionTest:
        """The specification test of what ``assume`` says. It was run with the fit.

        A rejection may also mean that the instrument is invalid. With a binary instrument, the
        test of additivity assumes that the curve is smooth, across levels too.

        Returns
        -------
        AssumptionTest

        Examples
        --------
        >>> fit.assumption_test().assumption
        'additive'
        """
        return self.record.test

    @property
    def assume(self) -> str:
        """The route: ``"additive"``, ``"triangular"`` or ``"separable"``."""
        return self.record.test.assumption

    @property
    def bandwidth(self) -> float | None:
        """The kernel's half-width, the median over repeats; None if there is no kernel.

        One chosen for skewed doses holds at the median dose, and grows where they thin out.
        """
        bandwidth = float(np.median([curve.bandwidth for curve in self.curves]))
        return None if np.isnan(bandwidth) or self.bins.alone.all() else bandwidth

    @property
    def diagnostics(self) -> Diagnostics:
        """The nuisances' out-of-fold fit, and how often κ was floored or δ capped."""
        return self.record.diagnostics

    @property
    def engines(self) -> dict[str, str]:
        """What fitted the regressions and the densities."""
        return dict(self.record.engines)

    @property
    def splits(self) -> Splits:
        """The folds of the first split."""
        return refits(self, "splits").splits

    @property
    def notes(self) -> tuple[str, ...]:
        """What to keep in mind about the data, and whether the default `curve` had to be cut."""
        values = self.record.outcome_values
        cut = risks.cut_note(self.curve(), values) if values else ""
        return (*self.record.notes, cut) if cut else self.record.notes

    def _answer(self, ask: Ask, level: float, null: float = 0.0) -> pd.DataFrame:
        check_probability("level", level)
        with single_blas_thread():
            return ask(self, level)

    def _test(self, ask: Callable[[Any], Test]) -> Test:
        with single_blas_thread():
            return ask(self)

    def _fits(self, level: float) -> list[Fitted]:
        return [self]

    def _rows(self, name: str) -> Run:
        if self._run is None:
            raise DataError(
                f"`{name}` needs the rows, and neither a saved fit nor the result of `given` holds "
                f"them. Fit the data again, with seed={self.record.seed}, and ask that fit."
            )
        return self._run

    def _with_instruments(self, name: str) -> Run:
        run = self._rows(name)
        if not run.sample.instruments.width:
            raise DataError(
                f"`{name}` needs `instruments`, and this fit has only a `weighting`. Fit again, "
                "and name the columns that the weighting is made from in `instruments` too."
            )
        return run

    def _check_supported(self, method: str) -> None:
        """Refuse a method that belongs to another estimator."""
        if method not in ESTIMATORS[self.record.estimator].answers:
            owner = next(each for each in ESTIMATORS.values() if method in each.answers)
            raise DataError(
                f"`{method}` belongs to {owner.arguments} and its local estimator, and this fit is "
                f"{self.record.estimator}. For the test of its own model, call `assumption_test`."
            )
