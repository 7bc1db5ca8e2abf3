"""What a user should hear about the data before trusting a fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ivdose.curves.ratio_curve import RatioCurve
from ivdose.curves.support import MODEST_STRENGTH, Reason
from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.scoring.dose_axis import DoseAxis
from ivdose.scoring.one_step import FEW_CLUSTERS

_FEW_INSTRUMENT_VALUES = 30
_LARGE_CLUSTER_SHARE = 0.2
_NOTABLE_UNREACHED = 0.1


def distinct_values(features: Features, most: int) -> int:
    """How many different rows there are, counting no further than ``most``."""
    columns = [*features.numeric.T, *features.factors.T]
    if any(len(np.unique(column[: 20 * most])) >= most for column in columns):
        return most
    cell = np.zeros(len(features), dtype=np.intp)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        cell = np.unique(cell * len(values) + codes, return_inverse=True)[1]
    return min(int(cell.max()) + 1, most)


def unreached_caution(curves: Sequence[RatioCurve], spread: float) -> list[str]:
    """A sentence if a strong instrument leaves out part of the population at some doses.

    With a weak one, the share is mostly noise and the intervals are wide already.
    """
    bins = curves[0].scores.bins
    shares = np.median([curve.support.unreached_at(bins.dose) for curve in curves], axis=0)
    shares *= curves[0].support.strength(bins.dose) > MODEST_STRENGTH
    if shares.max() >= _NOTABLE_UNREACHED:
        shares *= curves[0].values(bins.dose, 0.95).reason == Reason.NONE
    if shares.max() < _NOTABLE_UNREACHED:
        return []
    return [
        f"Near the dose {bins.dose[shares.argmax()]:.4g}, about {shares.max():.0%} of the rows "
        "have covariates with which that dose hardly occurs or the instrument does not move it. "
        "Their part of the curve rests on the fitted model, and the intervals do not allow for "
        "that: an error of one outcome SD for them would shift it by "
        f"{shares.max() * spread:.2g}. See the `unreached` column, and consider narrowing the "
        "population by its covariates."
    ]


def cautions(sample: Sample, axis: DoseAxis) -> list[str]:
    """Sentences that are both raised as warnings and kept with the fit."""
    found = []
    if sample.cluster is not None:
        sizes = np.bincount(sample.cluster)
        if len(sizes) < FEW_CLUSTERS:
            found.append(
                f"There are only {len(sizes)} clusters. Intervals and tests rest on having many, "
                "so read them as rough."
            )
        elif sizes.max() > _LARGE_CLUSTER_SHARE * len(sample):
            found.append(
                f"One cluster holds {sizes.max() / len(sample):.0%} of the rows. Intervals and "
                "tests rest on no cluster dominating, so read them as rough."
            )
    if not sample.instruments.width:
        return found
    values = distinct_values(sample.instruments, _FEW_INSTRUMENT_VALUES)
    if values == 2 and len(axis) > 2:
        found.append(
            "The instrument takes only two values. It can identify just the doses that it makes "
            "more or less likely, which need not be all of them (Proposition 2.2), and its "
            "additivity cannot be tested."
        )
    elif 2 < values < _FEW_INSTRUMENT_VALUES and sample.cluster is None:
        found.append(
            f"The instrument takes only {values} distinct values. If each belongs to a site or "
            "group whose rows share other shocks, give that group as the cluster: otherwise the "
            "intervals are too narrow."
        )
    return found
