"""What a user should hear about the data before trusting a fit."""

from collections.abc import Sequence

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.ratio.curve import RatioCurve
from ivdose.estimators.ratio.predictors import standardised
from ivdose.estimators.ratio.quality import Diagnostics
from ivdose.estimators.ratio.support import MODEST_STRENGTH
from ivdose.estimators.reasons import Reason
from ivdose.limits import MIN_CLUSTERS
from ivdose.paper.scoring.one_step import FEW_CLUSTERS

_FEW_INSTRUMENT_VALUES = 30
_LARGE_CLUSTER_SHARE = 0.2
_NOTABLE_UNREACHED = 0.1
_WORST_FIT = -0.5
_MOST_UNEVEN = 100  # the widest gap between knots over the narrowest
_FAR_TAIL = 15  # in quartile ranges from the median
_FEW_ROWS, _SPARSE_SHARE = 10, 0.2
# The bias from a confounding category fades more slowly with its rows than the standard error
# does, so it is the number of categories that matters. See docs/diagnostics.md.
_MANY_LEVELS = 50
_FIXED_EFFECTS = "`fixed_effects=` (--fixed-effect)"
_COPY_CORRELATION = 0.995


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

    With a weak one, or in the outer 5% of doses, the share is mostly noise and the intervals
    are wide already.
    """
    bins = curves[0].scores.bins
    shares = np.median([curve.support.unreached_at(bins.dose) for curve in curves], axis=0)
    shares *= curves[0].support.strength(bins.dose) > MODEST_STRENGTH
    rank = np.cumsum(bins.mass) / bins.mass.sum()
    shares *= (rank > 0.025) & (rank - bins.mass / bins.mass.sum() < 0.975)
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


def misfit_caution(diagnostics: Diagnostics, sample: Sample) -> list[str]:
    """A sentence if the outcome's regression does far worse out of fold than a constant."""
    fit = diagnostics.r_squared["outcome_mean"]
    if fit > _WORST_FIT:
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
        cluster_cautions(sample)
        + _covariate_cautions(sample)
        + about_dose
        + _instrument_cautions(sample, len(axis) > 2)
    )


def _skew_caution(dose: FloatArray, axis: DoseAxis) -> list[str]:
    gaps = np.diff(axis.knots)
    least, lower, median, upper, most = np.quantile(dose[~axis.is_level(dose)], np.arange(5) / 4)
    far = max(most - median, median - least) > _FAR_TAIL * max(upper - lower, gaps.min())
    if gaps.max() < _MOST_UNEVEN * gaps.min() and not far:
        return []
    return [
        f"The doses are very unevenly spread: half lie from {lower:.3g} to {upper:.3g}, but they "
        f"run from {least:.3g} to {most:.3g}. Check that the extremes are real. Far from the rest "
        "the curve rests on few rows and shows no detail. A transformed dose, such as its "
        "logarithm, may fit better, and the assumptions carry over (Proposition B.2)."
    ]


def _covariate_cautions(sample: Sample) -> list[str]:
    found = []
    for codes, levels in zip(sample.covariates.factors.T, sample.covariates.levels, strict=True):
        sparse = (np.bincount(codes)[codes] < _FEW_ROWS).mean() > _SPARSE_SHARE
        if sparse or levels >= min(_MANY_LEVELS, len(sample) ** 0.5):
            found.append(
                f"A covariate has {levels} categories, with {len(sample) / levels:,.0f} rows each "
                "on average. So many are only partly adjusted for: if they confound the "
                "instrument, the curve is biased and its intervals miss. Name the column in "
                f"{_FIXED_EFFECTS} instead."
            )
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


def cluster_cautions(sample: Sample) -> list[str]:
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
    return found


def design_cautions(sample: Sample) -> list[str]:
    """Those that hold for any estimator."""
    return cluster_cautions(sample) + _instrument_cautions(sample, False)


def _instrument_cautions(sample: Sample, binary_falls_short: bool) -> list[str]:
    found: list[str] = []
    if not sample.instruments.width:
        return found
    rows = slice(None, None, max(1, len(sample) // 5_000))
    instruments = sample.instruments.take(rows)
    columns = standardised(
        np.column_stack([sample.dose[rows], instruments.numeric, instruments.factors])
    )
    if np.abs(columns[:, 0] @ columns[:, 1:]).max() > _COPY_CORRELATION * len(columns):
        found.append(
            "An instrument is all but a copy of the treatment, so this is the confounded curve. "
            "It is causal only if the treatment itself is as good as random."
        )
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
