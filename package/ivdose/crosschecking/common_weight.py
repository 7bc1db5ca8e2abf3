"""One weight for both sides, since nuisances can be compared only for the same weight."""

import numpy as np
from scipy.stats import rankdata

from ivdose.arrays import FloatArray
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.paper.identification.cover import Weighting, weight_values


def common_weight(sample: Sample, weighting: Weighting | None) -> FloatArray:
    """The caller's weight, or else a linear fit of the dose on the instruments, by rank."""
    if weighting is not None:
        return weight_values(weighting, sample)
    if not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`, or give a `weighting`.")
    ranks = rankdata(np.column_stack([sample.dose, sample.instruments.one_hot()]), axis=0)
    ranks = (ranks - ranks.mean(axis=0)) / len(sample)
    fitted: FloatArray = ranks[:, 1:] @ np.linalg.lstsq(ranks[:, 1:], ranks[:, 0], rcond=None)[0]
    return fitted / (fitted.std() or 1.0)
