"""The curve itself, its slope and its shape."""

from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.curves import risks
from ivdose.errors import DataError
from ivdose.questions import tables
from ivdose.questions.best_dose import BestDose, best_dose
from ivdose.questions.contrasts import reference_table
from ivdose.questions.covariance import covariance_table
from ivdose.questions.description import Description
from ivdose.questions.effects import Flatness, Linearity, over_repeats
from ivdose.questions.linearity import linearity
from ivdose.questions.scales import ScaleName, scale_named
from ivdose.threads import single_blas_thread

_MOST_COVARIANCE_DOSES = 2_000


class CurveAnswers(Description):
    """The questions about the whole curve."""

    def curve(
        self,
        at: ArrayLike | None = None,
        level: float = 0.95,
        *,
        reference: float | None = None,
        scale: ScaleName = "difference",
    ) -> pd.DataFrame:
        """Estimate E[Y(a)], or its contrast with a reference dose: one row for each dose asked.

        Parameters
        ----------
        at : float or sequence of float, optional
            By default every level, and 101 doses across the middle 98% of the smoothed ones.
            They crowd where the rows do if the doses are skewed, and whole numbers stay whole.
        level : float
            The confidence level.
        reference : float, optional
            Give `contrast` of each dose with this one, and a band that holds for all of those
            contrasts at once. The confounded curve then has no limits.
        scale : {"difference", "ratio", "odds"}
            As in `contrast`. A ratio needs ``reference``.

        Returns
        -------
        DataFrame
            ``dose``, ``estimate``; ``lower`` and ``upper``, the Fieller interval;
            ``band_lower`` and ``band_upper``, which hold at all doses at once; ``identified``;
            ``std_error``; ``confounded``, the curve if there were no unmeasured confounding;
            ``strength``, the t statistic of the instrument; ``unreached``, the share
            of the population whose part rests on the fitted model; ``rows`` at or near the dose;
            ``effective_rows``; the ``reason`` why a dose is not identified, which leaves it a
            NaN estimate and unbounded limits; ``confounded_lower`` and ``confounded_upper``.
            A two-valued outcome's estimates and limits are cut to their possible range, and one
            more column, ``cut``, says where.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.curve([-0.5, 0.5]).identified.tolist()
        [True, True]
        >>> fit.curve([-0.5, 0.5], reference=-0.5).estimate.round().tolist()
        [0.0, 1.0]
        """
        comparison = scale_named(scale, self.record)
        if reference is not None:
            return reference_table(self.record, self.curves, at, reference, level, comparison)
        if scale != "difference":
            raise DataError(
                f'scale="{scale}" compares each dose with another. Name that one with `reference` '
                "(--reference)."
            )
        return tables.curve_table(self.record, self.curves, at, level, derivative=0)

    def derivative(self, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate the curve's slope.

        The weak additive condition is enough if the slope does not vary with the unmeasured
        confounder (Corollary B.1). A level-by-level fit gives the step from each level to the
        next, per unit of dose. A point mass among continuous doses has no slope: use `contrast`.

        Parameters
        ----------
        at : float or sequence of float, optional
            As in `curve`.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            With the columns of `curve`.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.derivative([0.5, 9]).reason.tolist()
        ['', 'outside the observed doses']
        """
        return tables.curve_table(self.record, self.curves, at, level, derivative=1)

    def covariance(self, at: ArrayLike | None = None) -> pd.DataFrame:
        """The covariance of the estimates of `curve`, for tests of your own.

        Its diagonal is the square of ``std_error``. It comes from the delta method, so unlike the
        intervals it is reliable only where the instrument is strong. The estimates at many doses
        are functions of a few numbers, so their covariance is singular: test at a few doses.

        Parameters
        ----------
        at : float or sequence of float, optional
            As in `curve`.

        Returns
        -------
        DataFrame
            A row and a column for each dose. Those of a dose that is not identified are NaN.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.covariance([-0.5, 0, 0.5]).shape
        (3, 3)
        """
        table = self.curve(at)
        if len(table) > _MOST_COVARIANCE_DOSES:
            raise DataError(f"A covariance takes at most {_MOST_COVARIANCE_DOSES:,} doses.")
        with single_blas_thread():
            return covariance_table(self.curves, table)

    def flatness(self) -> Flatness:
        """Test that E[Y(a)] is the same at every dose.

        Returns
        -------
        Flatness

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.flatness().p_value < 0.001
        True
        """
        with single_blas_thread():
            tests = [curve.flatness() for curve in self.curves]
        if self.curve()["identified"].sum() < 2:
            otherwise = "fewer than two doses are identified"
        else:
            otherwise = (
                "the identified doses are too close together, or hold too few rows, to compare"
            )
        return over_repeats(Flatness, tests, otherwise)

    def linearity(self) -> Linearity:
        """Test that E[Y(a)] is a straight line in the dose, over the middle 98% of the rows.

        It is an Anderson-Rubin test, so a weak instrument costs it power and not validity. A large
        p-value does not show that the curve is straight: see how much of a bend the band of `curve`
        leaves room for. A fit that assumed a line has no test, and ``reason`` says so.

        Returns
        -------
        Linearity

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("curved", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> print(fit.linearity())
        Test that the curve is a straight line: p < 0.001.
        """
        with single_blas_thread():
            return linearity(self.curves)

    def best_dose(
        self,
        goal: Literal["highest", "lowest"] = "highest",
        at: ArrayLike | None = None,
        level: float = 0.95,
    ) -> BestDose:
        """The identified dose with the highest or lowest mean, and those that may be as good.

        Parameters
        ----------
        goal : {"highest", "lowest"}
        at : sequence of float, optional
            The candidates, by default the doses of `curve`.
        level : float
            The confidence level.

        Returns
        -------
        BestDose

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.best_dose("lowest", at=[-0.5, 0, 0.5]).dose
        -0.5
        """
        if goal not in ("highest", "lowest"):
            raise DataError(f'`goal` must be "highest" or "lowest", not {goal!r}.')
        table = self.curve(at, level).drop_duplicates("dose").sort_values("dose")
        with single_blas_thread():
            return best_dose(self.curves, table, goal, level, at is None, self.record.seed)

    @property
    def notes(self) -> tuple[str, ...]:
        """What to keep in mind about the data, and whether the default `curve` had to be cut."""
        values = self.record.outcome_values
        cut = risks.cut_note(self.curve(), values) if values else ""
        return (*self.record.notes, cut) if cut else self.record.notes
