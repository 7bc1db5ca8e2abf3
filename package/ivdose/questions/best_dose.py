"""The dose with the best mean, by multiple comparisons with the best (Hsu 1984)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import BoolArray, FloatArray
from ivdose.crossfit.splits import generator
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.data.groups import runs
from ivdose.errors import DataError
from ivdose.numerics.fieller import (
    normal_critical,
)
from ivdose.questions.constants import (
    BEST_DOSE_DRAWS,
)

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted

_STREAM = 50
_MOST_CANDIDATES = 300


@dataclass(frozen=True)
class BestDose:
    """The best of the identified doses. Nothing is known of the others, which may be better.

    Attributes
    ----------
    goal : {"highest", "lowest"}
    dose, estimate : float
        Where the estimated curve is best, and its value there, which the choice flatters.
    intervals : tuple of (lower, upper)
        The confidence set for the best dose: those that no other dose clearly beats.
    lower, upper : float
        Its ends.
    at_edge : bool
        Whether the set borders on doses that were not identified or not examined.
    level : float
    identified : bool
    reason : str
        Why there is no answer, or empty.
    """

    goal: str
    dose: float
    estimate: float
    intervals: tuple[tuple[float, float], ...]
    lower: float
    upper: float
    at_edge: bool
    level: float
    identified: bool
    reason: str

    @property
    def notes(self) -> tuple[str, ...]:
        """What to keep in mind."""
        if not self.at_edge:
            return ()
        return ("The set reaches the edge of those doses, so a better one may lie beyond.",)

    def summary(self) -> str:
        """The best dose and its confidence set, in words.

        Returns
        -------
        str

        Examples
        --------
        >>> print(fit.best_dose(at=[-0.5, 0.5]).summary())
        Among the identified doses, 0.5 has the highest mean (95% set: 0.5). The set reaches ...
        """
        if not self.identified:
            return f"There is no dose with the {self.goal} mean: {self.reason}."
        spans = [
            f"{low:.4g} to {high:.4g}" if low < high else f"{low:.4g}"
            for low, high in self.intervals
        ]
        finding = (
            f"Among the identified doses, {self.dose:.4g} has the {self.goal} mean "
            f"({100 * self.level:g}% set: {', '.join(spans)})."
        )
        return " ".join([finding, *self.notes])

    def __str__(self) -> str:
        return self.summary()


def best_dose(
    self: Answers,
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

    References
    ----------
    Hsu (1984), for multiple comparisons with the best.

    Examples
    --------
    >>> fit.best_dose("lowest", at=[-0.5, 0, 0.5]).dose
    -0.5
    """
    sign = sign_of(goal)
    table = self.curve(at, level).drop_duplicates("dose").sort_values("dose")
    doses = table["dose"].to_numpy()
    known = table["identified"].to_numpy()
    if len(doses) > _MOST_CANDIDATES:
        raise DataError(f"Every pair of doses is compared. Give at most {_MOST_CANDIDATES}.")
    if known.sum() < 2:
        reason = "fewer than two doses are identified"
        return BestDose(goal, np.nan, np.nan, (), -np.inf, np.inf, False, level, False, reason)

    def ask(fit: Fitted, level: float) -> pd.DataFrame:
        rng, candidates = generator(fit.record.seed, _STREAM), fit.bins.snap(doses[known])
        votes = [_unbeaten(curve, candidates, sign, level, rng) for curve in fit.curves]
        return pd.DataFrame({"possible": np.mean(votes, axis=0) >= 0.5})

    best = int(np.nanargmax(sign * table["estimate"]))
    in_set = np.zeros(len(doses), dtype=bool)
    in_set[known] = self._answer(ask, level)["possible"]
    in_set[best] = True

    intervals = _intervals(self.bins, doses, known, in_set, grid=at is None)
    between_known = np.r_[False, known[:-1]] & np.r_[known[1:], False]
    return BestDose(
        goal=goal,
        dose=float(doses[best]),
        estimate=float(table["estimate"].iloc[best]),
        intervals=intervals,
        lower=intervals[0][0],
        upper=intervals[-1][1],
        at_edge=bool((in_set & ~between_known).any()),
        level=level,
        identified=True,
        reason="",
    )


def sign_of(goal: object) -> int:
    """1 if a high mean is the goal, and −1 if a low one is."""
    if goal not in ("highest", "lowest"):
        raise DataError(f'`goal` must be "highest" or "lowest", not {goal!r}.')
    return 1 if goal == "highest" else -1


def _intervals(
    bins: Bins, doses: FloatArray, known: BoolArray, in_set: BoolArray, grid: bool
) -> tuple[tuple[float, float], ...]:
    """The runs of doses in the set. On a continuous grid each reaches halfway to its neighbours."""
    half_gaps = np.zeros(len(doses) - 1)
    if grid and not bins.whole:
        continuous = known & ~np.isin(doses, bins.dose[bins.alone])
        half_gaps = np.where(continuous[1:] & continuous[:-1], np.diff(doses) / 2, 0)
    starts = doses - np.r_[0, half_gaps]
    ends = doses + np.r_[half_gaps, 0]
    return tuple((float(starts[first]), float(ends[stop - 1])) for first, stop in runs(in_set))


def _unbeaten(
    curve: Curve, doses: FloatArray, sign: int, level: float, rng: np.random.Generator
) -> BoolArray:
    """Which doses one repeat cannot rule out. A dose with an unbounded interval is among them."""
    ratio = curve.ratio(doses)
    sets = ratio.fieller()
    critical = normal_critical(level)
    lower, upper = ratio.limits(critical)
    bounded = np.isfinite(lower)
    kept = np.ones(len(doses), dtype=bool)
    if bounded.sum() < 2:
        return kept
    # A weak instrument, or Student's t, makes an interval wider than its standard error says.
    inflation = np.maximum((upper - lower) / (2 * critical * sets.std_error() + 1e-300), 1)
    errors = ratio.linearised()[bounded] * inflation[bounded, None, None]
    covariance = ratio.moments.between(errors, errors)
    kept[bounded] = may_be_highest(sign * sets.estimate()[bounded], covariance, level, rng)
    return kept


def may_be_highest(
    values: FloatArray, covariance: FloatArray, level: float, rng: np.random.Generator
) -> BoolArray:
    """The confidence set for the greatest of some normal estimates.

    Estimate j stays if T_j = max_i (θ̂_i − θ̂_j) / SE(θ̂_i − θ̂_j) is within the ``level`` quantile
    of the same maximum when all θ are equal, which is the least favourable case.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    draws = rng.normal(size=(BEST_DOSE_DRAWS, len(values))) @ root.T
    variances = np.diag(covariance)
    gap_errors = np.sqrt(np.maximum(variances[:, None] + variances - 2 * covariance, 0)) + 1e-12
    kept = np.empty(len(values), dtype=bool)
    for j, gap_error in enumerate(gap_errors):
        shortfall = ((values - values[j]) / gap_error).max()
        by_chance = ((draws - draws[:, [j]]) / gap_error).max(axis=1)
        kept[j] = shortfall <= np.quantile(by_chance, level)
    return kept
