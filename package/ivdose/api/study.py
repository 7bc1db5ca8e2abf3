"""What a fit does about a study's design before it estimates anything."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.paper.identification.cover import Cover, Weighting, as_cover, weight_values
from ivdose.paper.scoring.one_step import FEW_CLUSTERS


def _weightings(weighting: Weighting | Cover | None) -> list[Weighting]:
    return [] if weighting is None else [region.weighting for region in as_cover(weighting).regions]


def trimmed(sample: Sample, weighting: Weighting | Cover | None) -> Sample:
    """The sample without the columns that it does not use, which a pickle would carry along."""
    given = _weightings(weighting)
    if given and sample.effects:
        raise DataError(
            "`weighting` cannot be used with `fixed_effects`, which change the instruments. Name "
            "its column in `instruments` instead."
        )
    names = {*sample.roles.columns(), *(each for each in given if isinstance(each, str))}
    wanted = [weight_values(each, sample) for each in given]
    small = replace(sample, frame=sample.frame.loc[:, sample.frame.columns.map(str).isin(names)])
    with suppress(Exception):  # a caller's function may need any column, and fail in any way
        if all(map(np.array_equal, wanted, (weight_values(each, small) for each in given))):
            return small
    return sample


def clustered_by_effects(sample: Sample) -> Sample:
    """Say what fixed effects assume. Rows that share one are tied by its estimate, so cluster."""
    if not sample.effects:
        return sample
    note = (
        "A fixed effect is assumed to shift the outcome's height and not the dose's effect, and "
        "the instrument to be unrelated to the confounder in every row of its level."
    )
    largest = int(np.argmax([codes.max() for codes in sample.effects]))
    if not sample.clusters and sample.effects[largest].max() + 1 >= FEW_CLUSTERS:
        name, codes = sample.roles.fixed_effects[largest], pd.factorize(sample.effects[largest])[0]
        sample = replace(sample, clusters=(codes,), roles=replace(sample.roles, cluster=name))
        note += f" No cluster was named, so the curve's intervals are clustered by {name!r}."
    return replace(sample, notes=(*sample.notes, note))
