"""Hansen's J test that all the instruments give one slope."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ivdose.linear.regressions import Regressions
from ivdose.numerics.linear_algebra import whitener
from ivdose.numerics.sandwich import independent_units

_NO_NOISE = 1e-20  # a mean squared residual, of the standardised outcome


@dataclass(frozen=True)
class Overidentification:
    """Hansen's J test that all the instruments give one slope.

    A rejection means that an instrument is invalid, or that the effect varies and the instruments
    average it differently, as they do when the curve is not a line.

    Attributes
    ----------
    statistic : float
        The criterion of two-step efficient GMM, robust or clustered, with no small-sample factor.
    degrees_of_freedom : int
        One less than the number of instruments.
    p_value : float
        NaN if there is no test.
    reason : str
        Why there is no test, or empty.
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float
    reason: str = ""

    def __str__(self) -> str:
        if self.reason:
            return f"Hansen's J is not available: {self.reason}."
        return (
            f"Hansen's J: χ²({self.degrees_of_freedom}) = {self.statistic:.3g}, "
            f"p = {self.p_value:.2g}."
        )


def not_tested(reason: str) -> Overidentification:
    """A result without a p-value."""
    return Overidentification(np.nan, 0, np.nan, reason)


def hansen_j(regressions: Regressions) -> Overidentification:
    """J = min over β of (γ − βπ)'S⁻¹(γ − βπ).

    S is the sandwich covariance of the moments ⟨Q, e⟩, at the residuals e of two-stage least
    squares. Partialling out the controls leaves J as it is, since their own moments fit exactly.
    """
    count = len(regressions.basis)
    if count == 1:
        return not_tested("it takes at least two instruments")
    errors = regressions.outcome - regressions.slope * regressions.dose
    if np.mean(errors**2) < _NO_NOISE:
        return not_tested("the line fits the outcome exactly")
    mixing = whitener(regressions.basis.covariance(errors[None], regressions.sample))
    # J can never exceed the number of clusters, so it needs many more of them than instruments.
    if len(mixing) < count or independent_units(regressions.sample) < 2 * count:
        units = "clusters" if regressions.sample.clusters else "rows"
        return not_tested(f"there are too few {units} for this many instruments")
    reduced_form = mixing @ regressions.reduced_form
    first_stage = mixing @ regressions.first_stage
    efficient_slope = first_stage @ reduced_form / (first_stage @ first_stage)
    statistic = float(np.sum((reduced_form - efficient_slope * first_stage) ** 2))
    return Overidentification(statistic, count - 1, float(chdtrc(count - 1, statistic)))
