"""The one kind of prior: independent normal coefficients, with scales by marginal likelihood."""

from collections.abc import Iterable

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.sample import Sample
from ivdose.estimators.triangular.constants import LEAST_SD, SCALE_STEPS
from ivdose.numerics.reml import fellner_schall
from ivdose.numerics.sandwich import sandwich

_START = 0.1  # of every scale
_LEAST_RIDGE = 1e-10  # of a column's information: what keeps the inverse accurate


def prior_precisions(
    information: FloatArray,
    score: FloatArray,
    scales: FloatArray,
    sizes: FloatArray,
    widening: float = 1.0,
) -> FloatArray:
    """1 / SD² for each coefficient, under the log-likelihood score′β − β′ information β / 2.

    ``scales`` and ``sizes`` are as in `Products`. Fellner-Schall steps (Wood and Fasiolo 2017)
    maximise the marginal likelihood over the scales, which ``widening`` then multiplies.
    """
    is_learned = scales != ""
    groups = np.unique(scales, return_inverse=True)[1]
    least = _LEAST_RIDGE * np.diag(information)
    scale = np.where(is_learned, _START, 1.0)
    for _ in range(SCALE_STEPS):
        precisions = (scale * sizes) ** -2 + least
        inverse = np.linalg.inv(information + np.diag(precisions))
        freedom = np.maximum(1 - precisions * np.diag(inverse), 0)
        found = fellner_schall(groups, freedom, (inverse @ score / sizes) ** 2, 1) ** -0.5
        scale = np.where(is_learned, np.maximum(found[groups], LEAST_SD), 1.0)
    return (np.where(is_learned, widening * scale, 1.0) * sizes) ** -2 + least


def design_effect(sample: Sample, scores: Iterable[FloatArray]) -> float:
    """How many rows hold one independent row's information, under the clusters and the weights.

    It is the sandwich variance of some scores' weighted totals, over what independent rows would
    give, and at least one. ``scores`` are (k, m) arrays for consecutive rows, without weights.
    """
    if not sample.clusters and sample.weight is None:
        return 1.0
    weight = np.ones(len(sample)) if sample.weight is None else sample.weight
    whole = np.hstack(list(scores))
    whole -= (whole @ weight / len(weight))[:, None]
    independent = (whole**2).sum(axis=0) @ weight
    return max(float(np.trace(sandwich(sample, [whole * weight])) / (independent + 1e-300)), 1.0)
