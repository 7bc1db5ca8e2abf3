"""What a separable or pooled fit tells its reader."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray
from ivdose.curves.constants import MIN_STRENGTH
from ivdose.curves.curve import Curve
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.curves.surface import Surface
from ivdose.data.groups import runs
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.interface import Estimation, Problem
from ivdose.estimators.record import Record
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.specification import AssumptionTest
from ivdose.linear.design_cautions import design_cautions, instrument_cautions


def estimation(
    problem: Problem,
    fit: SieveFit,
    curve: SmoothCurve,
    surface: Surface,
    test: AssumptionTest,
    alerts: Sequence[str] = (),
) -> Estimation:
    """The result of either estimator."""
    sample, system = problem.sample, fit.system
    measures = {
        "moments": float(len(system)),
        "effective_terms": float(fit.effective_terms[: len(system.basis)].sum()),
        "prior_share": float(curve.prior_shares @ problem.bins.mass / problem.bins.mass.sum()),
    }
    straight = len(system.basis) == 1  # as for a dose with two values
    shape = "a straight line" if straight else "a spline with a smoothness prior"
    return Estimation(
        curves=[curve],
        outcome=sample.outcome,
        test=test,
        diagnostics=Diagnostics(min(curve.strength**2, len(sample)), measures=measures),
        engines=dict.fromkeys(("regression", "density"), f"{shape}, from {len(system)} moments"),
        alerts=[*alerts, *_unmoved_alert(problem, fit.functions.unmoved)],
        cautions=design_cautions(sample) + instrument_cautions(sample),
        surface=surface,
    )


def _unmoved_alert(problem: Problem, unmoved: BoolArray) -> list[str]:
    """A sentence about the longest run of doses that the instrument plainly does not move."""
    bins = problem.bins
    edges = runs(unmoved)
    shares = [bins.mass[first : last + 1].sum() / bins.mass.sum() for first, last in edges]
    if max(shares, default=0) < constants.NOTABLE_UNMOVED:
        return []
    first, last = edges[np.argmax(shares)]
    return [
        f"The instrument hardly moves anyone across {problem.sample.roles.treatment} = "
        f"{bins.dose[first]:.3g} to {bins.dose[last]:.3g}, where {max(shares):.0%} of the rows "
        "lie. The curve's slope there is carried over from other doses, and is not measured."
    ]


def describe_settings(record: Record, curves: Sequence[Curve]) -> dict[str, str]:
    """The curve's form, and the number of moments."""
    method = record.engines["regression"]
    return {"Estimator": f"{record.estimator}; {method}; ivdose {record.version}"}


def describe_diagnostics(record: Record, curve: pd.DataFrame) -> list[str]:
    """The instrument's strength, and how much of the curve the data determine."""
    measures = record.diagnostics.measures
    return [
        f"Instrument strength, the first stage's t statistic, is {curve['strength'].max():z.1f}. "
        f"It needs {MIN_STRENGTH:.2f}.",
        f"The data determine about {measures['effective_terms']:.1f} of the curve's terms, where a "
        f"straight line has one. The prior supplies {measures['prior_share']:.0%} of the variance "
        "at an average dose (`prior_share`).",
    ]
