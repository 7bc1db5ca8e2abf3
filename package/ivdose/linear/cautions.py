"""What the first stage shows about a design, whichever estimator is used."""

import numpy as np
from scipy.stats import rankdata

from ivdose.arrays import FloatArray
from ivdose.data.groups import group_sums
from ivdose.data.sample import Sample
from ivdose.linear.constants import (
    COPY_CORRELATION,
    FEW_EFFECTIVE_SHARE,
    FEW_EFFECTIVE_UNITS,
    FEW_EVENTS,
    MOST_LEVERAGE,
)
from ivdose.linear.line import TwoStage, inputs_of
from ivdose.linear.null_variance import Leverage, expected_events
from ivdose.linear.regressions import Regressions
from ivdose.numerics.columns import standardise
from ivdose.numerics.instruments import instrument_terms
from ivdose.reading.names import listing

_PROBE_ROWS = 5_000


def effective_number(variances: FloatArray) -> float:
    """G* = (Σγ)² / Σγ²: how many equal terms would give a sum as evenly spread as that of γ."""
    return float(variances.sum() ** 2 / (variances @ variances))


def few_effective_units(
    regressions: Regressions, sample: Sample, limit: float = np.inf
) -> float | None:
    """The effective number of clusters, or of rows, if it is too small for the sandwich.

    Under independent errors, a cluster adds γ = Σ(wâ)² to the slope's variance, where â is the
    fitted first stage. A cluster that holds nearly all of that is fitted exactly, so its residuals
    show none of its noise. Of two dimensions, the one with fewer effective clusters decides.

    â is winsorised at ``limit`` SDs. That suits a curve, which far-out values of an instrument
    cannot dominate as they do a line.
    """
    fitted = regressions.fitted_dose / np.linalg.norm(regressions.first_stage)
    variances = regressions.basis.controls.weighted(np.clip(fitted, -limit, limit)) ** 2
    by_unit = [group_sums(variances, codes, int(codes.max()) + 1) for codes in sample.clusters]
    counts = [(effective_number(each), len(each)) for each in by_unit or [variances]]
    few = [
        effective
        for effective, nominal in counts
        if effective < min(FEW_EFFECTIVE_UNITS, FEW_EFFECTIVE_SHARE * nominal)
    ]
    return min(few, default=None)


def alerts(regressions: Regressions, sample: Sample) -> list[str]:
    """What undermines every interval: too few clusters or events, or a copy of the treatment."""
    found = []
    if sample.effective_units is not None:
        units = "clusters" if sample.clusters else "rows"
        found.append(
            f"Most of the instrument's variation lies in a few {units}: their effective "
            f"number is {sample.effective_units:.1f}, so standard errors, F and tests are too "
            "optimistic. They often are by far, and even an interval that is widened is rough. "
            f"Only more {units} in which the instrument varies can mend that."
        )
    instrument = regressions.basis.controls.weighted(regressions.fitted_dose)
    if (events := expected_events(instrument, regressions.error_skewness)) < FEW_EVENTS:
        found.append(
            f"Few events, or extreme outcomes, are to be expected in the rows that carry the "
            f"instrument's variation (about {events:.2g}), so standard errors are unreliable. If "
            "those rows happen to have none, the errors are far too small, and a curve's intervals "
            "too narrow. The Anderson-Rubin interval allows for that. Only more such rows mend it."
        )
    if copies := _copies_of_the_dose(regressions):
        found.append(
            f"The instrument {listing(copies)} is all but a copy of the treatment, so this is the "
            "confounded result. It is causal only if the treatment itself is as good as random."
        )
    return found


def thin_instruments(regressions: Regressions, line: TwoStage) -> list[str]:
    """A sentence if one of several instruments cannot show its own variance, as curves need."""
    inputs, sample = inputs_of(line), regressions.sample
    if line.instruments == 1 or inputs is None or inputs.test.null_covariance is None:
        return []
    leverage = Leverage.of(regressions.basis, sample)
    if leverage.of_units.max() > MOST_LEVERAGE:
        lacking = "clusters" if sample.clusters else "rows"
    elif leverage.lacks_events(regressions.error_skewness).any():
        lacking = "events, or extreme outcomes,"
    else:
        return []
    return [
        f"An instrument, or a category of one, rests on so few {lacking} that tests of the curve "
        "and of its assumption may reject too often. Merge rare categories with others, or leave "
        "out rare instruments."
    ]


def _copies_of_the_dose(regressions: Regressions) -> list[str]:
    """Each that ranks the rows as the dose does, or else all if together they reproduce it."""
    sample = regressions.sample
    columns = sample.instrument_columns()
    rows = slice(None, None, max(1, len(sample) // _PROBE_ROWS))
    dose = standardise(rankdata(sample.dose[rows]))
    copies = [
        column.name
        for column in columns
        if abs(np.mean(standardise(rankdata(column.values[rows])) * dose)) > COPY_CORRELATION
    ]
    if copies or regressions.partial_r_squared() < COPY_CORRELATION**2:
        return copies
    return [column.name for column in columns]


def absorbed_instruments(regressions: Regressions) -> list[str]:
    """A sentence on the instruments that the controls leave nothing of."""
    sample, whitener = regressions.sample, regressions.basis.whitener
    terms = instrument_terms(sample)
    used = {term.name for term, loadings in zip(terms, whitener.T, strict=True) if loadings.any()}
    unused = [each.name for each in sample.instrument_names if each.name not in used]
    found = []
    if unused:
        found.append(
            f"The fixed effects and covariates absorb the instrument {listing(unused)}, so it has "
            "no part in the result, which rests on the others."
        )
    # Categories that are nested in an effect lose one indicator each, as a matter of course.
    if len(terms) == len(sample.instrument_names) and len(whitener) < len(used):
        found.append(
            "The instruments are collinear once the fixed effects are adjusted for, so they count "
            f"as {len(whitener)}."
        )
    return found
