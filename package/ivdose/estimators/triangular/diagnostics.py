"""What a fit reports about its data, and what more it had to assume."""

import numpy as np
from scipy.special import ndtr

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.bins import Bins
from ivdose.estimators.triangular.constants import HEAVY_TIES, NEIGHBOURHOOD
from ivdose.estimators.triangular.first_stage import FirstStage
from ivdose.numerics.instruments import is_binary
from ivdose.paper.scoring.nuisances import is_two_valued


def unreached_share(score: FloatArray, bins: Bins, bin_of_row: IntArray) -> FloatArray:
    """1 − (Φ(max V) − Φ(min V)) over the rows near each bin: the ranks that never occur there."""
    least = np.full(len(bins), np.inf)
    greatest = np.full(len(bins), -np.inf)
    np.minimum.at(least, bin_of_row, score)
    np.maximum.at(greatest, bin_of_row, score)
    rank = (np.cumsum(bins.count) - bins.count / 2) / len(bin_of_row)
    near = np.abs(rank[:, None] - rank) <= NEIGHBOURHOOD
    least_near = np.where(near, least, np.inf).min(axis=1)
    greatest_near = np.where(near, greatest, -np.inf).max(axis=1)
    return 1 - (ndtr(greatest_near) - ndtr(least_near))


def model_name(first: FirstStage) -> str:
    """The model in words."""
    modelled = "location and spread" if len(first.scale.terms) else "location"
    return f"control function, from the {modelled} of {first.transform.name}"


def assumption_notes(first: FirstStage, bins: Bins) -> list[str]:
    """What the fit assumes for these data, beyond the triangular model."""
    sample = first.controls.sample
    notes = []
    if is_binary(sample):
        notes.append(
            "A binary instrument cannot tell a bend in the curve from an effect that varies with "
            "the confounder. The fit assumes that it does not vary so."
        )
    if first.transformed.censored.any():
        notes.append(
            "Many rows share a dose, so their ranks are known only within limits. The fit assumes "
            "that such a dose is an interval of a latent normal one, which the instrument shifts "
            "alike everywhere, as in an ordered probit."
        )
    elif (bins.mass * (bins.low == bins.high)).max() >= HEAVY_TIES * len(sample):
        notes.append(
            "Many rows share a dose. With fixed effects their ranks cannot be modelled as "
            "intervals, so the fit takes the dose as continuous, which is rough if it has few "
            "values."
        )
    if is_two_valued(sample.outcome):
        notes.append(
            "The outcome takes two values. The fit assumes that their chance is smooth in the dose "
            "and the rank, with no link function, so an estimate near either value can pass it."
        )
    return notes
