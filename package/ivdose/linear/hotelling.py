"""The distribution of a Wald statistic whose covariance is itself estimated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, fdtri

from ivdose.data.sample import Sample
from ivdose.numerics.sandwich import effective_degrees_of_freedom, residual_degrees_of_freedom


@dataclass(frozen=True)
class Hotelling:
    """Hotelling's T², in k terms and with ν degrees of freedom in the covariance.

    With m = ν − k + 1, T²·m/(kν) is F with k and m degrees of freedom. For k = 1, T is a t.

    Attributes
    ----------
    terms : int
        k.
    degrees_of_freedom : float
        ν: n less the parameters, or one less than the number of clusters.
    denominator : float
        The second parameter of that F: m, or less if the effective clusters are few.
    """

    terms: int
    degrees_of_freedom: float
    denominator: float

    @classmethod
    def of(cls, sample: Sample, parameters: int, terms: int) -> Hotelling:
        """For ``terms`` coefficients of regressions that have ``parameters`` each."""
        degrees_of_freedom = residual_degrees_of_freedom(sample, parameters)
        denominator: float = degrees_of_freedom - terms + 1
        if sample.effective_units is not None:
            denominator = min(denominator, effective_degrees_of_freedom(sample))
        return cls(terms, degrees_of_freedom, denominator)

    @property
    def is_possible(self) -> bool:
        """Whether there are enough independent units to estimate a (k, k) covariance."""
        return self.terms < self.degrees_of_freedom

    def p_value(self, statistic: float) -> float:
        """NaN if no test is possible."""
        if not self.is_possible:
            return np.nan
        return float(fdtrc(self.terms, self.denominator, statistic / self._scale))

    def critical(self, level: float) -> float:
        """The statistic whose p-value is 1 − level."""
        return self._scale * float(fdtri(self.terms, self.denominator, level))

    def t_critical(self, level: float) -> float:
        """How many standard errors the interval of one of the terms reaches to each side."""
        return float(np.sqrt(fdtri(1, self.denominator + self.terms - 1, level)))

    @property
    def _scale(self) -> float:
        return self.terms * self.degrees_of_freedom / (self.degrees_of_freedom - self.terms + 1)
