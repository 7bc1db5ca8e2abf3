"""Designs in which the covariate L may change the dose's effect, or the instrument's pull.

L is standard normal, and each design knows E[Y(a) | L].
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from designs.design import (
    ADDITIVE,
    SEPARABLE,
    TRIANGULAR,
    frame_of,
    from_formula,
    normal_mean,
    normals,
    taken,
)


def _peak(a, frame):
    covariate = np.asarray(frame["L"])
    return 1 + covariate / 2 - (a - 0.8 * covariate) ** 2 / 2


def _bent_peak(a, frame):
    covariate = np.asarray(frame["L"])
    return 1 + covariate / 2 - (a - 0.8 + 1.6 * np.exp(-(covariate**2))) ** 2 / 2


def _common_peak(a, frame):
    return 1 + np.asarray(frame["L"]) / 2 - (a - 0.3) ** 2 / 2


def rule_triangular(seed, n, dose=None, conditional=_peak):
    """The best dose is 0.8 L. Triangular and separable. A regression on A and L overdoses."""
    z, u, v, e, covariate = normals(seed, 5, n)
    a = taken(0.3 * covariate + 0.8 * z + 0.6 * (u + v), dose)
    return frame_of(
        conditional(a, {"L": covariate}) + 1.5 * u + e, a, z + 0.3 * covariate, L=covariate
    )


def rule_additive(seed, n, dose=None, conditional=_peak):
    """The best dose is 0.8 L. Three in five take their dose from Z and L, the rest from U and L.

    The instrument is additive. The first stage is not triangular, and the slope varies with U, so
    Y is not separable. A regression on A and L overdoses.
    """
    z, u, v, e, coin, covariate = normals(seed, 6, n)
    a = taken(0.3 * covariate + np.where(ndtr(coin) < 0.6, z, u) + 0.5 * v, dose)
    y = conditional(a, {"L": covariate}) + u * (2 + 0.3 * a) + e
    return frame_of(y, a, z + 0.3 * covariate, L=covariate)


def rule_bent(seed, n, dose=None):
    """The best dose is 0.8 − 1.6 exp(−L²), which is uncorrelated with L."""
    return rule_triangular(seed, n, dose, _bent_peak)


def rule_idle(seed, n, dose=None, formula=rule_triangular):
    """As `rule_triangular`, with ten more covariates that do nothing."""
    idle = pd.DataFrame(np.random.default_rng([seed, 1]).standard_normal((n, 10)))
    return formula(seed, n, dose).join(idle.add_prefix("L"))


def unmodified_triangular(seed, n, dose=None):
    """As `rule_triangular`, but the best dose is 0.3 for everyone."""
    return rule_triangular(seed, n, dose, _common_peak)


def unmodified_additive(seed, n, dose=None):
    """As `rule_additive`, but the best dose is 0.3 for everyone."""
    return rule_additive(seed, n, dose, _common_peak)


def _partly_reached(a, frame):
    covariate = np.asarray(frame["L"])
    return covariate / 2 + a * (1 - 1.5 * (covariate < -0.25))


def partly_reached(seed, n, dose=None):
    """The instrument moves no one whose L is negative, and most of those are harmed by the dose.

    Triangular and separable. The whole population's curve is not identified. That of the rows which
    the instrument reaches is, and its slope is 1.
    """
    z, u, v, e, covariate = normals(seed, 5, n)
    a = taken(z * np.clip(3 * covariate, 0, 1) + 0.6 * (u + v), dose)
    return frame_of(_partly_reached(a, {"L": covariate}) + u + e, a, z, L=covariate)


def _partly_reached_curve(a):
    return a * (1 - 1.5 * ndtr(-0.25))


def _averaged(conditional, doses):
    return np.array([normal_mean(lambda x, a=a: conditional(a, {"L": x})) for a in doses])


def _design(formula, conditional, holds, routes):
    curve = partial(_averaged, conditional)
    return from_formula(formula, curve, holds, routes=routes, conditional=conditional)


_BOTH, _POOLED = TRIANGULAR + SEPARABLE, ("pooled",)
DESIGNS = {
    "rule_triangular": _design(rule_triangular, _peak, _BOTH, _BOTH),
    "rule_additive": _design(rule_additive, _peak, ADDITIVE, _POOLED),
    "rule_bent": _design(rule_bent, _bent_peak, _BOTH, TRIANGULAR),
    "rule_idle": _design(rule_idle, _peak, _BOTH, TRIANGULAR),
    "unmodified_triangular": _design(unmodified_triangular, _common_peak, _BOTH, _BOTH),
    "unmodified_additive": _design(unmodified_additive, _common_peak, ADDITIVE, _POOLED),
    "partly_reached": from_formula(
        partly_reached, _partly_reached_curve, _BOTH, routes=_BOTH, conditional=_partly_reached
    ),
}
