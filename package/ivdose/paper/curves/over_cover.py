"""The last step of Section 4: from the merged scores to curves on the doses of a cover."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.data.doses import has_few_levels
from ivdose.paper.curves.bandwidth import select_bandwidth
from ivdose.paper.curves.levels import level_means
from ivdose.paper.curves.local_linear import fit_lines
from ivdose.paper.curves.scored_rows import MIN_UNITS, in_region, scored_rows
from ivdose.paper.identification.cover import Cover
from ivdose.paper.scoring.scores import SCORE_NAMES


@dataclass(frozen=True)
class Stretch:
    """Regions of a cover that touch, and each score's half-width there.

    Without half-widths, each level of the dose is estimated by the mean of its own scores.
    """

    lower: float
    upper: float
    half_widths: dict[str, float] | None


@dataclass(frozen=True)
class CoverCurves:
    """The six scores, smoothed on each stretch of a cover and never across a gap in it."""

    dose: FloatArray
    scores: pd.DataFrame
    sample_weight: FloatArray | None
    stretches: tuple[Stretch, ...]

    @classmethod
    def fit(
        cls,
        dose: FloatArray,
        scores: pd.DataFrame,
        sample_weight: FloatArray | None,
        cover: Cover,
        bandwidth: float | None,
    ) -> CoverCurves:
        """Unless a half-width is given, choose each by localized leave-one-out (Section 3.4)."""
        stretches = []
        for region in _joined_regions(cover):
            inside = dose[in_region(dose, region)]
            if len(inside) < MIN_UNITS:
                continue
            half_widths = None
            if bandwidth is not None:
                half_widths = dict.fromkeys(SCORE_NAMES, bandwidth)
            elif not has_few_levels(dose) and np.ptp(inside) > 0:
                chosen = select_bandwidth(
                    dose, scores[list(SCORE_NAMES)], region=region, sample_weight=sample_weight
                )
                half_widths = dict(zip(SCORE_NAMES, chosen.tolist(), strict=True))
            lower, upper = np.clip(region, dose.min(), dose.max()).tolist()
            stretches.append(Stretch(lower, upper, half_widths))
        return cls(dose, scores, sample_weight, tuple(stretches))

    def estimates(self, name: str, at: FloatArray) -> FloatArray:
        """One score's curve, with NaN outside the stretches and where rows are too few."""
        estimates = np.full(len(at), np.nan)
        for stretch in self.stretches:
            region = stretch.lower, stretch.upper
            wanted = in_region(at, region)
            if not wanted.any():
                continue
            rows = scored_rows(
                self.dose, self.scores[name], region=region, sample_weight=self.sample_weight
            )
            if stretch.half_widths is None:
                table = level_means(rows.dose, rows.score, at[wanted], sample_weight=rows.weight)
            else:
                table = fit_lines(rows, at[wanted], stretch.half_widths[name], region)
            estimates[wanted] = table["estimate"]
        return estimates


def _joined_regions(cover: Cover) -> list[tuple[float, float]]:
    """The union of the regions, as disjoint intervals in rising order."""
    joined: list[tuple[float, float]] = []
    for region in sorted(cover.regions, key=lambda each: each.lower):
        if joined and region.lower <= joined[-1][1]:
            lower, upper = joined.pop()
            joined.append((lower, max(upper, region.upper)))
        else:
            joined.append((region.lower, region.upper))
    return joined
