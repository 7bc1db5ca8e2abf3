"""The questions that any fitted curve answers without its rows."""

from collections.abc import Sequence
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.curves import risks
from ivdose.curves.estimates import median_of
from ivdose.data.doses import Over, as_doses
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.paper.testing.sensitivity import Breakdown, bias_bound, breakdown
from ivdose.questions import tables
from ivdose.questions.average_slope import average_slope
from ivdose.questions.contrasts import as_pairs, contrast_table, single_contrast
from ivdose.questions.curve_answers import CurveAnswers
from ivdose.questions.effects import Estimate, as_estimate
from ivdose.questions.scales import ScaleName, scale_named
from ivdose.threads import single_blas_thread


class Answers(CurveAnswers):
    """The curve, and the effects that follow from it. All output is made from this of a `Fit`."""

    @overload
    def contrast(
        self, a1: float, a0: float, level: float = ..., *, scale: ScaleName = ...
    ) -> Estimate: ...

    @overload
    def contrast(
        self, a1: Sequence[float], a0: ArrayLike, level: float = ..., *, scale: ScaleName = ...
    ) -> pd.DataFrame: ...

    def contrast(
        self, a1: ArrayLike, a0: ArrayLike, level: float = 0.95, *, scale: ScaleName = "difference"
    ) -> Estimate | pd.DataFrame:
        """Estimate E[Y(a1)] − E[Y(a0)], or their ratio. Both doses must be identified.

        On every scale the interval is an Anderson-Rubin set, which stays valid under a weak
        instrument. For a difference the weak additive condition is enough, if the effect does not
        vary with the unmeasured confounder (Theorem B.1). A ratio needs the curve's height too.

        Parameters
        ----------
        a1, a0 : float or sequence of float
            The dose and its reference. Sequences are paired in order, and a single dose goes with
            each of the other's.
        level : float
            The confidence level.
        scale : {"difference", "ratio", "odds"}
            A ratio needs positive means, and an odds ratio an outcome with two values. They compare
            the whole population under either dose, so the odds ratio is the marginal one.

        Returns
        -------
        Estimate, or DataFrame
            For several pairs, the table of `contrasts`.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> effect = fit.contrast(0.5, -0.5)
        >>> round(effect.estimate), effect.p_value < 0.001
        (1, True)
        >>> fit.contrast([0, 0.5], -0.5).reference.tolist()
        [-0.5, -0.5]
        """
        check_probability("level", level)
        doses, references = as_doses(a1), as_doses(a0)
        if len(doses) == len(references) == 1:
            comparison = scale_named(scale, self.record)
            return single_contrast(self.curves, np.r_[doses, references], level, comparison)
        if len(doses) != len(references) and min(len(doses), len(references)) > 1:
            raise DataError(
                f"There are {len(doses)} doses and {len(references)} references. Give as many of "
                "each, or one reference for all."
            )
        pairs = np.column_stack(np.broadcast_arrays(doses, references))
        return self.contrasts(pairs, level, scale=scale)

    def contrasts(
        self, pairs: ArrayLike, level: float = 0.95, *, scale: ScaleName = "difference"
    ) -> pd.DataFrame:
        """`contrast` for each of several pairs of doses.

        Each interval and p-value is for its own pair. For limits that hold over many doses at
        once, use the band of `curve` with ``reference``.

        Parameters
        ----------
        pairs : sequence of (dose, reference)
        level : float
            The confidence level.
        scale : {"difference", "ratio", "odds"}

        Returns
        -------
        DataFrame
            ``dose``, ``reference``, ``estimate``, ``lower``, ``upper``, ``std_error``,
            ``p_value``, ``identified`` and ``reason``; and for a difference of risks, ``cut``.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.contrasts([(0.5, -0.5), (9, 0)]).identified.tolist()
        [True, False]
        """
        check_probability("level", level)
        return contrast_table(self.curves, as_pairs(pairs), level, scale_named(scale, self.record))

    def average_slope(self, over: Over | None = None, level: float = 0.95) -> Estimate:
        """Estimate the mean of the curve's slope over the rows' doses: the effect of one more unit.

        This is the number to set beside the slope of `two_stage`. The two agree on a straight line.
        On a curve they weight the doses differently: this one by how many rows have each, and
        two-stage least squares by how much the instrument moves them.

        Between levels, and across doses that are not identified, the slope is the chord's. A point
        mass among continuous doses has no slope, and is left out.

        Parameters
        ----------
        over : (lower, upper), or a function of an array of doses, optional
            The doses to average over, or their weights. The least and the greatest must be
            identified. By default they are the outermost identified ones in the middle 90% of the
            rows, and the label names them.
        level : float
            The confidence level.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> round(fit.average_slope().estimate)
        1
        """
        check_probability("level", level)
        with single_blas_thread():
            return average_slope(self.record, self.curves, over, level)

    def average_effect(self, over: Over | None = None, level: float = 0.95) -> Estimate:
        """Estimate ψ of Theorem 3.2: the curve's average height over the observed doses in a range.

        It is a mean outcome, and no effect of a change in the dose. For that, see `average_slope`.

        Parameters
        ----------
        over : (lower, upper), or a function of an array of doses, optional
            The doses to average over; or q itself, which is scaled to a mean of one. Every dose
            with any weight must be identified. By default they are the identified doses among
            the middle 90%, and the label names them.
        level : float
            The confidence level.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.average_effect((0.2, 0.8)).label
        'Average of E[Y(a)] over doses from 0.2 to 0.8'
        """
        check_probability("level", level)
        with single_blas_thread():
            if over is None:
                label, dose_weights = tables.default_dose_weights(self.curves, level)
            else:
                label, dose_weights = tables.weights_over(self.curves[0].bins, over)
            found = median_of([each.average(dose_weights, level) for each in self.curves])
        bounds = self.record.outcome_values
        found = risks.possible(found.rescaled(self.record.spread, self.record.centre), bounds)
        table = risks.cut_table(tables.estimate_table(found), bounds)
        return as_estimate(label, table.iloc[0], level, risks.cut_note(table, bounds))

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
        at : float or sequence of float, optional
            As in `curve`.
        outcome_variance : float
            E Var{E[Y(a) | U, L] | L}: how much of the outcome's variance U explains.
        omega_variance : float
            E Var{ω | L}: how much the instrument's pull varies with U. It is 0 under additivity.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            ``dose``, ``estimate``, ``identified``; ``bound_lower`` and ``bound_upper``, the
            estimate give or take the largest bias; and `curve`'s limits, widened by as much.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> table = fit.sensitivity(0.5, outcome_variance=1, omega_variance=0.04)
        >>> (table.bound_upper - table.estimate).round(3).tolist()
        [0.2]
        """
        self._check_supported("sensitivity")
        bias = bias_bound(outcome_variance, omega_variance)
        return tables.widened(self.curve(at, level), bias, self.record.outcome_values)

    def breakdown(self, a1: float, a0: float, level: float = 0.95) -> Breakdown:
        """How large the two variance terms of `sensitivity` must be to overturn a contrast.

        Parameters
        ----------
        a1, a0 : float
            The dose and its reference.
        level : float
            The confidence level.

        Returns
        -------
        Breakdown

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.breakdown(0.5, -0.5).interval_product > 0
        True
        """
        self._check_supported("breakdown")
        effect = self.contrast(a1, a0, level)
        if not isinstance(effect, Estimate):
            raise DataError("`breakdown` takes two single doses, such as breakdown(12, 10).")
        return breakdown(effect.estimate, effect.lower, effect.upper)
