"""Canonical links of generalised linear models. Under one, the variance function is dμ/dη."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ivdose.arrays import FloatArray

_GREATEST_LOG = 100.0  # so that squares of a mean stay finite


@dataclass(frozen=True)
class Link:
    """η = g(μ), for a mean μ and a linear predictor η.

    Attributes
    ----------
    name : str
    of_mean : function
        g.
    mean : function
        g⁻¹.
    slope : function
        dμ/dη, as a function of μ.
    cumulant : function
        b(η), where a row's log-likelihood is y η − b(η).
    """

    name: str
    of_mean: Callable[[FloatArray], FloatArray]
    mean: Callable[[FloatArray], FloatArray]
    slope: Callable[[FloatArray], FloatArray]
    cumulant: Callable[[FloatArray], FloatArray]


def _binomial_variance(mean: FloatArray) -> FloatArray:
    return mean * (1 - mean)


def _binomial_cumulant(linear: FloatArray) -> FloatArray:
    return np.logaddexp(0, linear)


def _exp(linear: FloatArray) -> FloatArray:
    return np.exp(np.minimum(linear, _GREATEST_LOG))


IDENTITY = Link("identity", np.positive, np.positive, np.ones_like, lambda linear: linear**2 / 2)
LOGIT = Link("logit", logit, expit, _binomial_variance, _binomial_cumulant)
LOG = Link("log", np.log, _exp, np.positive, _exp)
