"""The result of a relevance test: its table, the band for ζ, and the cover that it supports."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.settings import check_probability
from ivdose.paper.identification.cover import Cover, Region, Weighting
from ivdose.paper.identification.optimal_weight import LearnedWeight
from ivdose.paper.testing.zeta_cells import Zeta
from ivdose.terminal import bullets, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METHODS = {
    "cells": "Algorithm 3.2",
    "covariate": "Algorithm 3.3",
    "index": "Algorithm 3.3 along a fitted index",
}


@dataclass(frozen=True, eq=False)
class RelevanceTest:
    """What `relevance_test` found.

    Attributes
    ----------
    doses : (d,) array
    weightings : dict
        The weights that were tested, by name.
    method : {"cells", "covariate", "index"}
        Algorithm 3.2; Algorithm 3.3; or Algorithm 3.3 along a fitted index.
    bandwidth, covariate_bandwidth : float or None
        The kernels' half-widths; None where levels were matched exactly.
    level : float
        Of the band.
    notes : tuple of str
        What to keep in mind when reading the p-values.
    treatment : str
    """

    doses: FloatArray = field(repr=False)
    weightings: dict[str, Weighting]
    method: str
    bandwidth: float | None
    covariate_bandwidth: float | None
    level: float
    notes: tuple[str, ...]
    treatment: str
    _points: Any = field(repr=False)
    _zetas: tuple[Zeta, ...] = field(repr=False)
    _rows: IntArray = field(repr=False)

    @property
    def p_values(self) -> pd.DataFrame:
        """A row for each dose and a column for each weight. NaN where `table` gives a reason."""
        values = np.where(self._testable(), self._stacked("p_value"), np.nan)
        return pd.DataFrame(values.T, pd.Index(self.doses, name="dose"), list(self.weightings))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each weight and dose.

        ``statistic`` is the least |ζ̂| / SE over the covariates; ``sign`` that of ζ̂, or 0 where
        it varies; ``rows`` how many lie near the dose; ``reason`` why there is no ``p_value``.
        """
        testable, signs = self._testable(), np.sign(self._stacked("estimate"))
        rows = np.broadcast_to(self._rows, testable.shape)
        reason = np.where(
            rows == 0,
            "no rows lie at or near this dose",
            "at some value of the covariates the weight, the dose or the cluster does not vary",
        )
        columns = {
            "p_value": np.where(testable, self._stacked("p_value"), np.nan),
            "statistic": np.where(testable, self._stacked("statistic"), np.nan),
            "sign": np.where(np.ptp(signs, axis=2) == 0, signs[:, :, 0], 0).astype(int),
            "rows": rows,
            "reason": np.where(testable, "", reason),
        }
        return self._long(columns)

    @property
    def band(self) -> pd.DataFrame:
        """ζ̂ for each weight, dose and ``point`` of the covariates, with ``lower`` and ``upper``.

        The band holds over all points at once (Theorem 5.6), for one weight and one dose. Along
        an index, a point is a rank from 0 to 1.
        """
        estimate, margin = self._stacked("estimate"), self._stacked("margin")
        columns = {
            "estimate": estimate,
            "std_error": self._stacked("std_error"),
            "lower": estimate - margin,
            "upper": estimate + margin,
        }
        return self._long(columns, point=self._points)

    def cover(self, alpha: float = 0.05) -> Cover:
        """Give the tested doses weights that are relevant there (Section 4).

        A region is a run of neighbouring tested doses at which one weight has p ≤ ``alpha`` and
        ζ̂ keeps its sign. Each step between two tested doses goes to the strongest such weight or,
        if all were learned for a continuous dose, to the one with the nearest centre. Tested doses
        in no region are the cover's ``uncovered``. Between two regions that share no tested dose,
        nothing is covered either.

        As in the paper, each weight is judged at ``alpha``. Divide it by the number of weights to
        hold at ``alpha`` the chance that a dose is covered when no weight is relevant.

        Parameters
        ----------
        alpha : float
            The significance level at which a weight counts as relevant.

        Returns
        -------
        Cover
            To pass as ``weighting``.

        Examples
        --------
        >>> frame = ivdose.simulate("paper", 2000).frame
        >>> doses = [-0.7, -0.5, 0.0, 0.5, 0.7]
        >>> test = ivdose.relevance_test(frame, treatment="A", weighting="Z", at=doses)
        >>> [(region.lower, region.upper) for region in test.cover().regions]
        [(-0.7, -0.5), (0.5, 0.7)]
        """
        check_probability("alpha", alpha)
        doses, order = np.unique(self.doses, return_index=True)
        relevant = (self._testable() & (self._stacked("p_value") <= alpha))[:, order]
        signs = np.sign(self._stacked("estimate"))[:, order]
        runs = _choose_runs(relevant, signs, self._preference()[:, order])
        weights = list(self.weightings.values())
        regions = [Region(float(doses[a]), float(doses[b]), weights[w]) for w, a, b in runs]
        return Cover(regions, doses[~relevant.any(axis=0)].tolist())

    def plot(self, *, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """The p-value plot of Section 4, with the regions of `cover` marked along its foot.

        Parameters
        ----------
        alpha : float
            The significance level at which a weight counts as relevant.
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The one that holds the axes.

        Examples
        --------
        >>> frame = ivdose.simulate("paper", 2000).frame
        >>> doses = [-0.7, -0.5, 0.0, 0.5, 0.7]
        >>> test = ivdose.relevance_test(frame, treatment="A", weighting="Z", at=doses)
        >>> test.plot().savefig("relevance.png")
        """
        from ivdose.paper.testing.relevance_plot import plot_relevance  # matplotlib is slow to load

        return plot_relevance(self, alpha, ax)

    def summary(self, alpha: float = 0.05) -> str:
        """The regions of `cover` with their weights, the doses left uncovered, and the notes.

        Parameters
        ----------
        alpha : float
            The significance level at which a weight counts as relevant.

        Returns
        -------
        str

        Examples
        --------
        >>> frame = ivdose.simulate("paper", 2000).frame
        >>> doses = [-0.7, -0.5, 0.0, 0.5, 0.7]
        >>> test = ivdose.relevance_test(frame, treatment="A", weighting="Z", at=doses)
        >>> print(test.summary())
        Relevance for A, by Algorithm 3.2, at α = 0.05
        <BLANKLINE>
        - From -0.7 to -0.5, the weight Z is relevant.
        - From 0.5 to 0.7, the weight Z is relevant.
        - No weight is shown to be relevant at 0.
        """
        cover = self.cover(alpha)
        names = {id(weight): name for name, weight in self.weightings.items()}
        findings = []
        for region in cover.regions:
            doses = f"At {region.lower:.4g}"
            if region.upper > region.lower:
                doses = f"From {region.lower:.4g} to {region.upper:.4g}"
            findings.append(f"{doses}, the weight {names[id(region.weighting)]} is relevant.")
        if not cover.regions:
            findings.append("No weight is shown to be relevant at any tested dose.")
        elif cover.uncovered:
            listed = ", ".join(f"{dose:.4g}" for dose in cover.uncovered)
            findings.append(f"No weight is shown to be relevant at {listed}.")
        title = f"Relevance for {self.treatment}, by {_METHODS[self.method]}, at α = {alpha:g}"
        return "\n".join([printable(title), "", *bullets([*findings, *self.notes])])

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        weights = "1 weight" if len(self.weightings) == 1 else f"{len(self.weightings)} weights"
        doses = "1 dose" if len(self.doses) == 1 else f"{len(self.doses)} doses"
        return f"<ivdose.RelevanceTest of {weights} at {doses}>"

    def _preference(self) -> FloatArray:
        """A (w, d) array that ranks the weights at each dose, and is positive for relevant ones.

        The statistic averages ζ over a window, so it stays large right up to a weight's zero,
        where the scores explode. A learned weight is safest near its own centre (Section 4).
        """
        learned = [each for each in self.weightings.values() if isinstance(each, LearnedWeight)]
        if self.bandwidth is None or len(learned) < len(self.weightings):
            return self._stacked("statistic")
        distance = np.abs(np.subtract.outer([each.centre for each in learned], self.doses))
        return np.asarray(1 / (1 + distance / self.bandwidth))

    def _stacked(self, name: str) -> FloatArray:
        return np.array([getattr(zeta, name) for zeta in self._zetas])

    def _testable(self) -> BoolArray:
        return np.isfinite(self._stacked("std_error")).all(axis=2) & (self._rows > 0)

    def _long(self, columns: dict[str, Any], **inner: Any) -> pd.DataFrame:
        keys = {"weight": list(self.weightings), "dose": self.doses, **inner}
        index = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
        return pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index).reset_index()


def _choose_runs(
    relevant: BoolArray, signs: FloatArray, strength: FloatArray
) -> list[tuple[int, int, int]]:
    """Cover sorted doses with runs: (weight, first dose, last dose).

    ``relevant`` and ``strength`` are (w, d), and ``signs`` is (w, d, t).
    """
    strength = np.where(relevant, strength, 0)
    same_sign = (signs[:, 1:] == signs[:, :-1]).all(axis=2)
    between = np.minimum(strength[:, 1:], strength[:, :-1]) * same_sign
    runs: list[tuple[int, int, int]] = []
    for j in range(relevant.shape[1]):
        onward = between[:, j] if j < between.shape[1] else np.zeros(1)
        reached = bool(runs) and runs[-1][2] == j
        if onward.max() == 0:
            if not reached and relevant[:, j].any():
                runs.append((int(strength[:, j].argmax()), j, j))
        elif reached and runs[-1][0] == onward.argmax():
            runs[-1] = (*runs[-1][:2], j + 1)
        else:
            runs.append((int(onward.argmax()), j, j + 1))
    return runs
