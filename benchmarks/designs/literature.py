"""Six designs after the literature, and eight with the first stages that real studies have.

"In the manner of" marks a formula that was recalled, and not checked against its authors' code.
Every instrument is valid, and none is additive.
"""

from functools import partial

import numpy as np
from scipy.special import ndtr

from designs.design import (
    SEPARABLE,
    TRIANGULAR,
    concave,
    frame_of,
    from_formula,
    line,
    normals,
    tied,
)


def _signed_log(x):
    return np.sign(x) * np.log1p(np.abs(x))


def newey_powell(seed, n):
    """In the manner of Newey and Powell (2003)."""
    z, v, e = normals(seed, 3, n)
    return frame_of(_signed_log(z + v - 1) + tied(v, e, 0.5), z + v, z)


def _cck_curve(a):
    return np.sin(4 * a) * np.log(a)


def cck(seed, n):
    """In the manner of Chen, Christensen and Kankanala (2025): half of the units feel Z."""
    z, v, e, coin = normals(seed, 4, n)
    a = ndtr(v + (coin > 0) * z)
    return frame_of(_cck_curve(a) + tied(v, e, 0.75), a, ndtr(z))


def _guo_small_curve(a):
    return 1 + 10 * a + 10 * a**2


def guo_small(seed, n):
    """Guo and Small (2016), the first setting."""
    z, covariate, v, e = normals(seed, 4, n)
    a = 1 + covariate / 8 + z / 3 + z**2 / 8 + v
    return frame_of(_guo_small_curve(a) + covariate + tied(v, e, 0.5), a, z, L=covariate)


def kernel_iv(seed, n):
    """The sigmoid of Singh, Sahani and Gretton (2019), after Chen and Christensen (2018)."""
    z, v, e = normals(seed, 3, n)
    a = ndtr((z + v) / np.sqrt(2))
    return frame_of(_signed_log(16 * a - 8) + tied(v, e, 0.5), a, ndtr(z))


def deep_gmm(seed, n, curve):
    """Bennett, Kallus and Schnabel (2019), as in their code. Z2 is idle."""
    rng = np.random.default_rng(seed)
    (z, idle), (u, v, e) = rng.uniform(-3, 3, (2, n)), rng.standard_normal((3, n))
    a = z + u + v / 10
    return frame_of(curve(a) + 2 * u + e / 10, a, z, Z2=idle)


def _season(t):
    return 2 * ((t - 5) ** 4 / 600 + np.exp(-4 * (t - 5) ** 2) + t / 10 - 2)


def _demand_curve(a):
    return 100 + (10 + a) * 4 * _season((np.arange(10_000) + 0.5) / 1000).mean() - 2 * a


def deep_iv(seed, n, noise):
    """Hartford et al. (2017), with ρ = 0.5. The noise's SD is 1 in print and 158 in their code."""
    rng = np.random.default_rng(seed)
    time, kind, (z, v, e) = rng.uniform(0, 10, n), rng.integers(1, 8, n), rng.normal(size=(3, n))
    a = 25 + (z + 3) * _season(time) + v
    y = 100 + (10 + a) * kind * _season(time) - 2 * a + noise * tied(v, e, 0.5)
    return frame_of(y, a, z, Ltime=time, Lkind=kind.astype(float))


def random_slope(seed, n, spread, tie, binary=False, mean=0.7, curve=concave):
    """A = (mean + spread·W) Z + 0.7 U + 0.7 e, where W has the correlation `tie` with U."""
    z, u, w, v, e = normals(seed, 5, n)
    z = (z > 0).astype(float) if binary else z
    a = (mean + spread * tied(u, w, tie)) * z + 0.7 * (u + v)
    return frame_of(curve(a) + u + e, a, z)


def always_takers(seed, n):
    """A fifth, mostly with a high U, take the dose 2 whatever the instrument."""
    z, u, w, v, e = normals(seed, 5, n)
    a = np.where(tied(u, w, 0.6) > 0.84, 2.0, 0.7 * (z + u + v))
    return frame_of(concave(a) + u + e, a, z)


def count(seed, n):
    """A Poisson dose."""
    rng = np.random.default_rng(seed)
    z, u, e = rng.standard_normal((3, n))
    a = rng.poisson(np.exp(0.8 + 0.4 * z + 0.4 * u)).astype(float)
    return frame_of(np.log1p(a) + u + e, a, z)


def interacting(seed, n, width):
    """L1·L2 moves Z, A and Y. The other covariates, up to `width`, act as straight lines."""
    z, u, v, e, *x = normals(seed, 4 + width, n)
    product, line = x[0] * x[1], np.sum(x, axis=0) / np.sqrt(width)
    z = z + 0.3 * line + 0.3 * product
    a = 0.7 * (z + u + v) + 0.3 * line + 0.3 * product
    y = concave(a) + line / 2 + product / 2 + u + e
    return frame_of(y, a, z, **{f"L{j + 1}": column for j, column in enumerate(x)})


def school_law(seed, n):
    """The instrument adds a year for those who would leave before 12. It has six times n rows."""
    z, u, e = normals(seed, 3, 6 * n)
    free = np.clip(np.round(12 + 2.5 * u), 6, 18)
    a = free + (z > 0) * (free < 12)
    return frame_of(line(a) + u + e, a, (z > 0).astype(float))


def offer_with_gains(seed, n):
    """A linear first stage and a binary Z. The slope varies with U, so Y is not separable."""
    z, u, v, e = normals(seed, 4, n)
    a = 0.6 * np.sign(z) + 0.7 * (u + v)
    return frame_of(concave(a) + u * (1 + 0.4 * a) + e, a, np.sign(z))


def _with_slope(curve=concave, **settings):
    return from_formula(partial(random_slope, curve=curve, **settings), curve, SEPARABLE)


_BOTH = TRIANGULAR + SEPARABLE
DESIGNS = {
    "newey_powell": from_formula(newey_powell, lambda a: _signed_log(a - 1), _BOTH),
    "cck": from_formula(cck, _cck_curve, SEPARABLE),
    "guo_small": from_formula(guo_small, _guo_small_curve, _BOTH),
    "kernel_iv": from_formula(kernel_iv, lambda a: _signed_log(16 * a - 8), _BOTH),
    "deepgmm_sin": from_formula(partial(deep_gmm, curve=np.sin), np.sin, _BOTH),
    "deepiv": from_formula(partial(deep_iv, noise=158), _demand_curve, _BOTH),
    "slope_free": _with_slope(spread=0.35, tie=0),
    "slope_tied": _with_slope(spread=0.2, tie=1),
    "offer_free": _with_slope(line, spread=0.7, tie=0, binary=True, mean=1),
    "offer_with_gains": from_formula(offer_with_gains, concave, TRIANGULAR),
    "school_law": from_formula(school_law, line, _BOTH, at=(8, 10, 12, 14)),
    "always_takers": from_formula(
        always_takers, concave, SEPARABLE, at=(-1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2)
    ),
    "count": from_formula(count, np.log1p, SEPARABLE, at=tuple(range(7))),
    "interacting": from_formula(partial(interacting, width=8), concave, _BOTH),
}
