"""`Fit`: the questions that a fitted curve answers."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.curves import summaries
from ivdose.curves.estimates import median_of, median_p_value
from ivdose.curves.ratio_curve import RatioCurve
from ivdose.data.doses import as_doses
from ivdose.data.settings import check_probability
from ivdose.diagnostics.sensitivity import Breakdown, bias_bound, breakdown
from ivdose.errors import DataError
from ivdose.estimator import tables
from ivdose.estimator.effects import Estimate, Flatness, as_estimate
from ivdose.estimator.plan import Plan
from ivdose.estimator.quality import Diagnostics
from ivdose.estimator.record import Record
from ivdose.estimator.refits import Refits
from ivdose.scoring.average import Over
from ivdose.scoring.splits import Splits
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ivdose.diagnostics.relevance_result import RelevanceTest


class Fit:
    """A fitted dose-response curve. `ivdose.fit` and `ivdose.load` make one.

    `falsification`, `relevance`, `distribution`, `quantiles`, `scores` and `splits` go back to
    the rows. A saved fit holds no rows, so a loaded one answers everything but those.
    """

    def __init__(self, record: Record, curves: Sequence[RatioCurve], plan: Plan | None) -> None:
        self._record, self._curves = record, tuple(curves)
        self._refits = None if plan is None else Refits(plan, self._curves)

    def curve(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate E[Y(a)], one row per dose, in the order asked.

        Parameters
        ----------
        at : float or sequence of float, optional
            By default every level, and 101 doses across the middle 98% of the smoothed ones.
        level : float

        Returns
        -------
        DataFrame
            ``dose``, ``estimate``; ``lower`` and ``upper``, the Fieller interval;
            ``band_lower`` and ``band_upper``, which hold at all doses at once; ``identified``;
            ``std_error``; ``confounded``, the curve if there were no unmeasured confounding;
            ``strength``, the t statistic of the instrument; ``unreached``, the share
            of the population whose part rests on the fitted model; ``rows`` at or near the dose;
            ``effective_rows``; and the ``reason`` why a dose is not identified. Such a dose has
            a NaN estimate and infinite limits.
        """
        return tables.curve_table(self._record, self._curves, at, level, derivative=0)

    def derivative(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate the curve's slope, with the columns of `curve`.

        The weak additive condition is enough if the slope does not vary with the unmeasured
        confounder (Corollary B.1). A level that is estimated by itself has no slope: use
        `contrast`, or fit with ``smooth=True``.
        """
        return tables.curve_table(self._record, self._curves, at, level, derivative=1)

    def contrast(self, a1: float, a0: float, level: float = 0.95) -> Estimate:
        """Estimate E[Y(a1)] − E[Y(a0)]. Both doses must be identified.

        The weak additive condition is enough if the effect does not vary with the unmeasured
        confounder (Theorem B.1), even though the curve's height is then biased.
        """
        check_probability("level", level)
        doses = np.r_[as_doses(a1), as_doses(a0)]
        if len(doses) != 2:
            raise DataError("A contrast takes two single doses, such as contrast(12, 10).")
        first, second = self._curves[0].scores.bins.snap(doses)
        found = median_of([curve.contrast(first, second, level) for curve in self._curves])
        label = f"E[Y({first:g})] - E[Y({second:g})]"
        return as_estimate(label, found.rescaled(self._record.spread), level)

    def average_effect(self, over: Over | None = None, level: float = 0.95) -> Estimate:
        """Estimate ψ of Theorem 3.2: the curve's average over the observed doses in a range.

        Parameters
        ----------
        over : (lower, upper), or a function of an array of doses, optional
            The doses to average over, by default the middle 90%; or q itself, which is
            scaled to a mean of one. Every dose with any weight must be identified.
        level : float
        """
        check_probability("level", level)
        bins = self._curves[0].scores.bins
        label, emphasis = tables.emphasis(bins, over)
        with single_blas_thread():
            found = median_of([summaries.average(each, emphasis, level) for each in self._curves])
        return as_estimate(label, found.rescaled(self._record.spread, self._record.centre), level)

    def flatness(self) -> Flatness:
        """Test that E[Y(a)] is the same at every dose."""
        with single_blas_thread():
            tests = np.array([summaries.flatness(curve) for curve in self._curves])
        p_value = float(median_p_value(tests[:, 2:])[0])
        if np.isnan(p_value):
            return Flatness(np.nan, 0, np.nan, "fewer than two doses are identified")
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
        bias = bias_bound(outcome_variance, omega_variance)
        return tables.widened(self.curve(at, level), bias)

    def breakdown(self, a1: float, a0: float, level: float = 0.95) -> Breakdown:
        """How large the two variance terms of `sensitivity` must be to overturn a contrast."""
        effect = self.contrast(a1, a0, level)
        return breakdown(effect.estimate, effect.lower, effect.upper)

    def falsification(self, at: ArrayLike | None = None) -> pd.DataFrame:
        """Test that different weights give the same curve near each dose (Section 3.5).

        A small p-value is evidence against additivity, or against the instrument's validity. A
        large one proves neither. By default the doses are the levels, and five quantiles.

        Returns
        -------
        DataFrame
            ``dose``, ``p_value``, ``statistic``, ``degrees_of_freedom``, the number of
            ``weights`` compared, and the ``reason`` where there is no p-value.
        """
        return self._rows("falsification").falsification(at)

    def relevance(self, at: ArrayLike | None = None) -> RelevanceTest:
        """Run `ivdose.relevance_test` on this fit's data: its p-values, plot and cover.

        It asks more than ``identified`` does: relevance at every value of the covariates.
        """
        return self._rows("relevance").relevance(at)

    def distribution(
        self, at: ArrayLike, thresholds: ArrayLike | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate P(Y(a) ≤ t) (Remark 3.1), sorted to be monotone and kept within 0 and 1.

        Returns
        -------
        DataFrame
            A row for each ``dose`` and increasing ``threshold``, with ``estimate``, pointwise
            ``lower`` and ``upper``, ``identified`` and ``reason``.
        """
        return self._rows("distribution").distribution(at, thresholds, level)

    def quantiles(
        self, at: ArrayLike, probabilities: ArrayLike = (0.25, 0.5, 0.75), level: float = 0.95
    ) -> pd.DataFrame:
        """Invert `distribution` and its limits: a row for each ``dose`` and ``probability``."""
        return self._rows("quantiles").quantiles(at, probabilities, level)

    def scores(self) -> pd.DataFrame:
        """The table of `ivdose.cross_fit`, with its nuisances, on this fit's first split."""
        return self._rows("scores").scores()

    @property
    def splits(self) -> Splits:
        """The folds of the first split."""
        return self._rows("splits").plan.splits[0]

    @property
    def bandwidth(self) -> float | None:
        """The kernel's half-width, the median over repeats; None for a level-wise fit."""
        if self._curves[0].scores.bins.alone.all():
            return None
        return float(np.median([curve.bandwidth for curve in self._curves]))

    @property
    def diagnostics(self) -> Diagnostics:
        """The nuisances' out-of-fold fit, and how often κ was floored or δ capped."""
        return self._record.diagnostics

    @property
    def engines(self) -> dict[str, str]:
        """What fitted the regressions and the densities."""
        return dict(self._record.engines)

    @property
    def notes(self) -> tuple[str, ...]:
        """What to keep in mind about the data."""
        return self._record.notes

    @property
    def rows(self) -> int:
        """How many rows were used."""
        return self._record.rows

    @property
    def dropped(self) -> int:
        """How many incomplete rows were left out, at the caller's request."""
        return self._record.dropped

    def summary(self, at: ArrayLike | None = None, level: float = 0.95) -> str:
        """The curve as a short table, what is not identified and why, and the diagnostics."""
        return str(_output("summary").summary(self, at, level))

    def plot(self, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
        """Draw the curve, its bands, the confounded curve, the doses, and what is not identified.

        Returns a matplotlib figure: the one that holds ``ax``, if that is given.
        """
        figure: Figure = _output("curve_plot").plot_curve(self, level, ax)
        return figure

    def report(self, path: str | os.PathLike[str], *, level: float = 0.95) -> None:
        """Write one self-contained HTML page about the fit."""
        _output("report").write_report(self, path, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, without its rows, for `ivdose.load`. The write is atomic."""
        _output("storage").save(self._record, self._curves, path)

    def __repr__(self) -> str:
        roles = self._record.roles
        return f"<ivdose.Fit of {roles.outcome!r} on {roles.treatment!r}, {self.rows:,} rows>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return str(_output("report").notebook_html(self))

    def _rows(self, name: str) -> Refits:
        if self._refits is None:
            raise DataError(
                f"`{name}` needs the rows, and a saved fit does not hold them. Call ivdose.fit "
                f"on the data again, with seed={self._record.seed}."
            )
        return self._refits


def _output(module: str) -> Any:
    """Output builds on `Fit` and loads matplotlib, so it is imported on first use."""
    return import_module(f"ivdose.output.{module}")
