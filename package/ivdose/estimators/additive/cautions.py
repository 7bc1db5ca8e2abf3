"""What a user should hear before trusting the default estimator's curve."""

import re
from collections.abc import Sequence

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.constants import MODEST_STRENGTH
from ivdose.curves.dose_axis import DoseAxis
from ivdose.curves.reasons import Reason
from ivdose.data.sample import Sample
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.linear.design_cautions import design_cautions, instrument_cautions
from ivdose.paper.identification.cover import Cover, Weighting, weight_values

_WEIGHT_NAME = re.compile(r"(?i)weight|wgt|wt|^p?w$")
_FIXED_EFFECTS = "`fixed_effects=` (--fixed-effect)"


def unreached_caution(curves: Sequence[AdditiveCurve], spread: float) -> list[str]:
    """A sentence if a strong instrument leaves out part of the population at some doses.

    With a weak one, or in the outer 5% of doses, the share is mostly noise and the intervals
    are wide already.
    """
    bins = curves[0].scores.bins
    shares = np.median([curve.support.unreached_at(bins.dose) for curve in curves], axis=0)
    strong = curves[0].support.strength(bins.dose) > MODEST_STRENGTH
    rank = np.cumsum(bins.mass) / bins.mass.sum()
    central = (rank > 0.025) & (rank - bins.mass / bins.mass.sum() < 0.975)
    shares = np.where(strong & central, shares, 0)
    if shares.max() >= constants.NOTABLE_UNREACHED:
        identified = curves[0].values(bins.dose, 0.95).reason == Reason.NONE
        shares = np.where(identified, shares, 0)
    if shares.max() < constants.NOTABLE_UNREACHED:
        return []
    return [
        f"Near the dose {bins.dose[shares.argmax()]:.4g}, about {shares.max():.0%} of the rows "
        "have covariates with which that dose hardly occurs or the instrument does not move it. "
        "Their part of the curve rests on the fitted model, and the intervals do not allow for "
        "that: an error of one outcome SD for them would shift it by "
        f"{shares.max() * spread:.2g}. See the `unreached` column, and consider narrowing the "
        "population by its covariates."
    ]


def misfit_caution(diagnostics: Diagnostics, sample: Sample) -> list[str]:
    """A sentence if the outcome's regression does far worse out of fold than a constant."""
    fit = diagnostics.r_squared["outcome_mean"]
    if fit > constants.OVERFIT_R_SQUARED:
        return []
    remedy = "Use fewer covariates, or a smoother backend."
    if sample.cluster is not None:
        remedy = "If the treatment and covariates are set by cluster, fit to the clusters' means."
    return [
        f"The outcome's regression is overfitted (out-of-fold R-squared {fit:.2g}). That widens "
        f"the intervals, and makes the confounded curve unreliable. {remedy}"
    ]


def cautions(sample: Sample, axis: DoseAxis) -> list[str]:
    """Sentences that are both raised as warnings and kept with the fit."""
    about_dose = _skew_caution(sample.dose, axis) if len(axis.knots) else []
    return (
        design_cautions(sample)
        + _category_cautions(sample)
        + _cluster_number_cautions(sample)
        + about_dose
        + instrument_cautions(sample, len(axis) > 2)
    )


def _skew_caution(dose: FloatArray, axis: DoseAxis) -> list[str]:
    """A sentence if the knots are very unevenly spaced, or some doses lie very far out."""
    gaps = np.diff(axis.knots)
    least, lower, median, upper, most = np.quantile(dose[~axis.is_level(dose)], np.arange(5) / 4)
    far = max(most - median, median - least) > constants.FAR_DOSE * max(upper - lower, gaps.min())
    if gaps.max() < constants.MAX_KNOT_GAP_RATIO * gaps.min() and not far:
        return []
    return [
        f"The doses are very unevenly spread: half lie from {lower:.3g} to {upper:.3g}, but they "
        f"run from {least:.3g} to {most:.3g}. Check that the extremes are real. Far from the rest "
        "the curve rests on few rows and shows no detail. A transformed dose, such as its "
        "logarithm, may fit better, and the assumptions carry over (Proposition B.2)."
    ]


def _category_cautions(sample: Sample) -> list[str]:
    """A sentence for each covariate with too many categories to adjust for by shrinkage."""
    found = []
    for codes, levels in zip(sample.covariates.factors.T, sample.covariates.levels, strict=True):
        in_sparse_category = np.bincount(codes)[codes] < constants.SPARSE_CATEGORY_ROWS
        sparse = in_sparse_category.mean() > constants.SPARSE_CATEGORY_SHARE
        if sparse or levels >= min(constants.MANY_CATEGORIES, len(sample) ** 0.5):
            found.append(
                f"A covariate has {levels} categories, with {len(sample) / levels:,.0f} rows each "
                "on average. So many are only partly adjusted for: if they confound the "
                "instrument, the curve is biased and its intervals miss. Name the column in "
                f"{_FIXED_EFFECTS} instead."
            )
    return found


def _cluster_number_cautions(sample: Sample) -> list[str]:
    """A sentence for each numeric covariate that is only the clusters' serial number."""
    found = []
    if sample.cluster is not None:
        count = int(sample.cluster.max()) + 1
        for column in sample.covariates.numeric.T:
            by_cluster = np.zeros(count)
            by_cluster[sample.cluster] = column
            numbered = (np.diff(np.sort(by_cluster)) == 1).all()
            if numbered and (by_cluster[sample.cluster] == column).all():
                found.append(
                    "A covariate numbers the clusters, and is used as an amount. For cluster "
                    f"fixed effects, name it in {_FIXED_EFFECTS} instead."
                )
    return found


def weighting_caution(sample: Sample, weighting: Weighting | Cover | None) -> list[str]:
    """A sentence if a sampling weight may have been given as the weighting function."""
    roles = sample.roles
    if not isinstance(weighting, str) or weighting in roles.instruments:
        return []
    positive = weight_values(weighting, sample).min() >= 0
    if not (roles.instruments or (positive and _WEIGHT_NAME.search(weighting))):
        return []
    return [
        f"`weighting` makes the column {weighting!r} the instrument, in place of any that are "
        "named. That is right only for a function of the instruments and covariates. For a "
        f"survey's weights, use sample_weight={weighting!r} and leave `weighting` out."
    ]
