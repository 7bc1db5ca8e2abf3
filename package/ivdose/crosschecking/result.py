"""What a cross-check found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ivdose.arrays import BoolArray
from ivdose.crosschecking import diagnosis
from ivdose.crosschecking.constants import ARITHMETIC_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """How far two backends are from each other.

    Attributes
    ----------
    table : DataFrame
        A row for each nuisance, each score and the curve: ``stage``, ``quantity``, the number
        of ``points`` compared, their ``correlation``, and the ``mean_gap`` and ``largest_gap``
        in absolute value. ``scaled_gap`` is the mean gap in units of the quantity's spread; for
        the curve, of the smaller standard error. A row that is judged has a ``tolerance`` for
        that, and ``passed``. Against the R script, ``arithmetic_gap`` is the relative gap
        when both sides fit the same linear regressions, and a row fails if that is over 1e-6.
    losses : DataFrame
        Under the default recipe, a row for each nuisance's regression: both out-of-fold
        ``r_squared``, the share of the better fit's signal that the ``worse`` one has ``kept``,
        and ``passed``. It is empty under the paper's recipe.
    curves : DataFrame
        ``dose``, that scaled ``gap``, and both curves, in columns that end in ``_1`` and ``_2``.
    scores : pair of DataFrames
        Each backend's out-of-fold nuisances and scores, as from `ivdose.cross_fit`.
    compared : (n,) bool array
        The rows on which the IV-AIPW and IV-OR scores and the curve were compared.
    names, engines : pairs
        The backends' names, and what fitted their regressions and densities.
    tolerance : float
        As given.
    notes : tuple of str
        What was compared, and what agreement does not show.
    """

    table: pd.DataFrame
    curves: pd.DataFrame
    scores: tuple[pd.DataFrame, pd.DataFrame]
    names: tuple[str, str]
    engines: tuple[dict[str, str], dict[str, str]]
    tolerance: float
    losses: pd.DataFrame
    notes: tuple[str, ...]
    compared: BoolArray

    @property
    def gap(self) -> float:
        """The mean gap between the curves in standard errors, or NaN if none can be taken."""
        return float(self.curves["gap"].mean())

    @property
    def passed(self) -> bool:
        """Whether every stage that is judged passed."""
        judged = [table["passed"].dropna() for table in (self.table, self.losses) if len(table)]
        return all(verdicts.all() for verdicts in judged)

    @property
    def extent(self) -> str:
        """At how many of the doses the curves could be compared, in words."""
        return f"{self.curves['gap'].count()} of {len(self.curves)} doses"

    @property
    def advice(self) -> str:
        """Which stage parted first, and what to try. It is empty if the check passed."""
        return diagnosis.advice(self)

    def summary(self) -> str:
        """The tables and the verdict, as text.

        Returns
        -------
        str

        Examples
        --------
        >>> check = ivdose.crosscheck(draw.frame, **draw.roles, backends=("spline", "spline"))
        >>> check.summary().splitlines()[-1]
        'PASSED: at 101 of 101 doses the curves are 0 standard errors apart on average, ...'
        """
        engines = [
            f"{name}: {', '.join(dict.fromkeys(engines.values()))}"
            for name, engines in zip(self.names, self.engines, strict=True)
        ]
        tables = [_as_text(table) for table in (self.table, self.losses) if len(table)]
        return "\n\n".join(["\n".join(engines), *tables, "\n".join([*self.notes, self._verdict()])])

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Both curves, their gap, and each backend's nuisances and score against the other's.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Draw the curves alone there.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> check = ivdose.crosscheck(draw.frame, **draw.roles, backends=("spline", "spline"))
        >>> check.plot().get_suptitle()
        'The cross-check passed, comparing 101 of 101 doses'
        """
        from ivdose.crosschecking.plot import plot_crosscheck  # matplotlib is slow to load

        return plot_crosscheck(self, ax)

    def __repr__(self) -> str:
        verdict = f"{'passed' if self.passed else 'failed'}, comparing {self.extent}"
        return f"<ivdose.Crosscheck of {self.names[0]!r} and {self.names[1]!r}: {verdict}>"

    def __str__(self) -> str:
        return self.summary()

    def _failures(self) -> list[str]:
        failed = self.table[~self.table["passed"].fillna(True)]
        apart = failed["quantity"][(failed["stage"] != "curve") & (failed["points"] > 0)]
        found = [f"past their tolerances are {', '.join(apart)}"] if len(apart) else []
        if len(self.losses):
            for name, rows in self.losses[~self.losses["passed"]].groupby("worse"):
                found.append(f"{name} fits {', '.join(rows['quantity'])} clearly worse")
        for curve in failed[failed["stage"] == "curve"].itertuples():
            if self.gap > curve.tolerance:
                found.append(self._apart())
            elif getattr(curve, "arithmetic_gap", 0) > ARITHMETIC_TOLERANCE * self.tolerance:
                found.append("the curves differ in their arithmetic")
            else:
                found.append("too few doses in common to compare the curves")
        return found or [f"no values to compare for {', '.join(failed['quantity'])}"]

    def _apart(self) -> str:
        return (
            f"at {self.extent} the curves are {self.gap:.2g} standard errors apart on average, and "
            f"the tolerance is {self.table['tolerance'].iloc[-1]:g}"
        )

    def _verdict(self) -> str:
        if not self.passed:
            return f"FAILED: {'; '.join(self._failures())}.\n{self.advice}"
        if pd.isna(self.gap):
            return "PASSED, but for the curve, which could be compared at no dose."
        return f"PASSED: {self._apart()}."


def _as_text(table: pd.DataFrame) -> str:
    verdicts = table["passed"].astype(object).map({True: "pass", False: "FAIL"})
    shown = table.drop(columns="passed").assign(verdict=verdicts)
    return str(shown.to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
