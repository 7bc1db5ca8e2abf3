"""The questions that any fitted curve answers without its rows."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ivdose.data.doses import as_doses
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.estimators.curve import Curve
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.estimates import median_of, median_p_value
from ivdose.estimators.record import Record
from ivdose.estimators.registry import estimator_named, estimators
from ivdose.estimators.specification import AssumptionTest
from ivdose.estimators.two_stage.line import TwoStage
from ivdose.paper.scoring.average import Over
from ivdose.paper.testing.sensitivity import Breakdown, bias_bound, breakdown
from ivdose.results import tables
from ivdose.results.best_dose import BestDose, best_dose
from ivdose.results.effects import Estimate, Flatness, as_estimate
from ivdose.threads import single_blas_thread


class Answers:
    """A record, and a curve for each repeat. All output is made from this much of a `Fit`."""

    def __init__(self, record: Record, curves: Sequence[Curve]) -> None:
        self.record, self.curves = record, tuple(curves)

    def curve(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate E[Y(a)], one row per dose, in the order asked.

        Parameters
        ----------
        at : float or sequence of float, optional
            By default every level, and 101 doses across the middle 98% of the smoothed ones.
            They crowd where the rows do if the doses are skewed, and whole numbers stay whole.
        level : float

        Returns
        -------
        DataFrame
            ``dose``, ``estimate``; ``lower`` and ``upper``, the Fieller interval;
            ``band_lower`` and ``band_upper``, which hold at all doses at once; ``identified``;
            ``std_error``; ``confounded``, the curve if there were no unmeasured confounding;
            ``strength``, the t statistic of the instrument; ``unreached``, the share
            of the population whose part rests on the fitted model; ``rows`` at or near the dose;
            ``effective_rows``; the ``reason`` why a dose is not identified, which leaves it a
            NaN estimate and infinite limits; ``confounded_lower`` and ``confounded_upper``.
        """
        return tables.curve_table(self.record, self.curves, at, level, derivative=0)

    def derivative(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate the curve's slope, with the columns of `curve`.

        The weak additive condition is enough if the slope does not vary with the unmeasured
        confounder (Corollary B.1). A level-by-level fit gives the step from each level to the
        next, per unit of dose. A point mass among continuous doses has no slope: use `contrast`.
        """
        return tables.curve_table(self.record, self.curves, at, level, derivative=1)

    def contrast(self, a1: float, a0: float, level: float = 0.95) -> Estimate:
        """Estimate E[Y(a1)] − E[Y(a0)]. Both doses must be identified.

        The weak additive condition is enough if the effect does not vary with the unmeasured
        confounder (Theorem B.1), even though the curve's height is then biased.
        """
        check_probability("level", level)
        doses = np.r_[as_doses(a1), as_doses(a0)]
        if len(doses) != 2:
            raise DataError("A contrast takes two single doses, such as contrast(12, 10).")
        first, second = self.curves[0].bins.snap(doses)
        found = median_of([curve.contrast(first, second, level) for curve in self.curves])
        label = f"E[Y({first:g})] - E[Y({second:g})]"
        return as_estimate(label, found.rescaled(self.record.spread), level)

    def average_effect(self, over: Over | None = None, level: float = 0.95) -> Estimate:
        """Estimate ψ of Theorem 3.2: the curve's average over the observed doses in a range.

        Parameters
        ----------
        over : (lower, upper), or a function of an array of doses, optional
            The doses to average over; or q itself, which is scaled to a mean of one. Every dose
            with any weight must be identified. By default they are the identified doses among
            the middle 90%, and the label names them.
        level : float
        """
        check_probability("level", level)
        with single_blas_thread():
            if over is None:
                label, emphasis = tables.default_emphasis(self.curves, level)
            else:
                label, emphasis = tables.emphasis(self.curves[0].bins, over)
            found = median_of([each.average(emphasis, level) for each in self.curves])
        return as_estimate(label, found.rescaled(self.record.spread, self.record.centre), level)

    def best_dose(
        self,
        goal: Literal["highest", "lowest"] = "highest",
        at: ArrayLike | None = None,
        level: float = 0.95,
    ) -> BestDose:
        """The identified dose with the highest or lowest mean, and those that may be as good.

        The candidates are ``at``, by default the doses of `curve`.
        """
        if goal not in ("highest", "lowest"):
            raise DataError(f'`goal` must be "highest" or "lowest", not {goal!r}.')
        table = self.curve(at, level).drop_duplicates("dose").sort_values("dose")
        with single_blas_thread():
            return best_dose(self.curves, table, goal, level, at is None, self.record.seed)

    def assumption_test(self) -> AssumptionTest:
        """The test of what ``assume`` says, pooled over the doses. It was run with the fit.

        A rejection may also mean that the instrument is invalid. With a binary instrument, the
        test of additivity assumes that the curve is smooth, across levels too.
        """
        return self.record.test

    def two_stage(self) -> TwoStage:
        """`ivdose.two_stage` on this fit's rows and roles, with a 95% interval."""
        if self.record.line is None:
            raise DataError(
                "This fit holds no two-stage line: it was saved by a release without one, or has "
                "no instrument that a line can use. Call ivdose.two_stage on the data."
            )
        return self.record.line

    def flatness(self) -> Flatness:
        """Test that E[Y(a)] is the same at every dose."""
        with single_blas_thread():
            tests = np.array([curve.flatness() for curve in self.curves])
        p_value = float(median_p_value(chdtrc(tests[:, 1:], tests[:, :1]))[0])
        if np.isnan(p_value):
            few = self.curve()["identified"].sum() < 2
            narrow = "the identified doses are too close together, or hold too few rows, to compare"
            return Flatness(
                np.nan, 0, np.nan, "fewer than two doses are identified" if few else narrow
            )
        return Flatness(float(np.nanmedian(tests[:, 0])), int(tests[:, 1].max()), p_value, "")

    def sensitivity(
        self,
        at: ArrayLike | None = None,
        *,
        outcome_variance: float,
        omega_variance: float,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Bound the curve when the instrument is not additive (Remark 3.4).

        Parameters
        ----------
        outcome_variance : float
            E Var{E[Y(a) | U, L] | L}: how much of the outcome's variance U explains.
        omega_variance : float
            E Var{ω | L}: how much the instrument's pull varies with U. It is 0 under additivity.

        Returns
        -------
        DataFrame
            ``dose``, ``estimate``, ``identified``; ``bound_lower`` and ``bound_upper``, the
            estimate give or take the largest bias; and `curve`'s limits, widened by as much.
        """
        self._check_supported("sensitivity")
        bias = bias_bound(outcome_variance, omega_variance)
        return tables.widened(self.curve(at, level), bias)

    def breakdown(self, a1: float, a0: float, level: float = 0.95) -> Breakdown:
        """How large the two variance terms of `sensitivity` must be to overturn a contrast."""
        self._check_supported("breakdown")
        effect = self.contrast(a1, a0, level)
        return breakdown(effect.estimate, effect.lower, effect.upper)

    @property
    def assume(self) -> str:
        """The route: ``"additive"`` or ``"triangular"``."""
        return self.record.test.assumption

    @property
    def bandwidth(self) -> float | None:
        """The kernel's half-width, the median over repeats; None if there is no kernel.

        One chosen for skewed doses holds at the median dose, and grows where they thin out.
        """
        bandwidth = float(np.median([curve.bandwidth for curve in self.curves]))
        return None if np.isnan(bandwidth) or self.curves[0].bins.alone.all() else bandwidth

    @property
    def diagnostics(self) -> Diagnostics:
        """The nuisances' out-of-fold fit, and how often κ was floored or δ capped."""
        return self.record.diagnostics

    @property
    def engines(self) -> dict[str, str]:
        """What fitted the regressions and the densities."""
        return dict(self.record.engines)

    @property
    def notes(self) -> tuple[str, ...]:
        """What to keep in mind about the data."""
        return self.record.notes

    @property
    def rows(self) -> int:
        """How many rows were used."""
        return self.record.rows

    @property
    def dropped(self) -> int:
        """How many incomplete rows were left out, at the caller's request."""
        return self.record.dropped

    def _check_supported(self, method: str) -> None:
        """Refuse a method that belongs to another estimator."""
        if method not in estimator_named(self.record.estimator).answers:
            owner = next(each for each in estimators() if method in each.answers)
            raise DataError(
                f"`{method}` belongs to {owner.arguments} and its local estimator, and this fit is "
                f"{self.record.estimator}. For the test of its own model, call `assumption_test`."
            )
