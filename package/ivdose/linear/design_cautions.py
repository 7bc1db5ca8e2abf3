"""What a user should hear about a study's design, whichever estimator is used."""

import numpy as np

from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.limits import FEW_CLUSTERS, MIN_CLUSTERS

_FEW_INSTRUMENT_VALUES = 30
_LARGE_CLUSTER_SHARE = 0.2
# How far weights raise a row's share of its level. Where the outcome decides who is sampled, this
# much moves the curve by about a fiftieth of the outcome's SD.
_UNEVEN_SHARES = 0.003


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


def design_cautions(sample: Sample) -> list[str]:
    """About few clusters or one that dominates, and weights that vary within small levels."""
    found = _uneven_levels(sample)
    if sample.cluster is not None:
        sizes = min(map(np.bincount, sample.clusters), key=len)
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
    return found


def _uneven_levels(sample: Sample) -> list[str]:
    """An effect is its level's weighted mean, a ratio whose bias more levels do not shrink."""
    if (weight := sample.weight) is None:
        return []
    found = []
    for name, codes in zip(sample.roles.fixed_effects, sample.effects, strict=True):
        shares = weight / np.bincount(codes, weight)[codes]
        if np.mean(weight * (shares - 1 / np.bincount(codes)[codes])) > _UNEVEN_SHARES:
            found.append(
                f"The sampling weights vary within the levels of the fixed effect {name!r}, which "
                "have few rows. If a row's chance of being sampled depends on its outcome, the "
                "result is biased, and its interval does not allow for that. Only larger levels "
                "mend it. Weights that follow the covariates alone do no such harm."
            )
    return found


def instrument_cautions(sample: Sample, binary_falls_short: bool = False) -> list[str]:
    """About an instrument with few values."""
    found: list[str] = []
    if not sample.instruments.width:
        return found
    values = distinct_values(sample.instruments, _FEW_INSTRUMENT_VALUES)
    if values == 2 and binary_falls_short:
        found.append(
            "The instrument takes only two values. It can identify just the doses that it makes "
            "more or less likely, which need not be all of them (Proposition 2.2)."
        )
    elif 2 < values < _FEW_INSTRUMENT_VALUES and sample.cluster is None:
        remedy = "Give that group as the cluster."
        if values < MIN_CLUSTERS:
            remedy = "Only data from more groups can mend that: these are too few to cluster on."
        found.append(
            f"The instrument takes only {values} distinct values. If each belongs to a site or "
            f"group whose rows share other shocks, the intervals are too narrow. {remedy}"
        )
    return found
