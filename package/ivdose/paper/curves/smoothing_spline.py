"""A cubic smoothing spline that makes the same choices as R's ``smooth.spline``.

SciPy's ``make_smoothing_spline`` refuses tied doses, and on the level means its GCV sees a
handful of points where R's sees every row. For a discrete treatment that is another curve.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar

from ivdose.arrays import FloatArray
from ivdose.errors import DataError

_TIE = 1e-6  # doses closer than this share of their interquartile range count as one
_SPAR_LIMITS = (-1.5, 1.5)


def smoothing_spline(dose: FloatArray, score: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """Minimize Σ(score − f(dose))² + λ∫f″², with λ chosen by GCV over all rows.

    ``dose`` must be sorted. The result gives f at doses within their range.
    """
    span = dose[-1] - dose[0]
    spread = np.subtract(*np.quantile(dose, [0.75, 0.25])) or span or 1.0
    _, first, level, counts = np.unique(
        np.round((dose - dose.mean()) / (_TIE * spread)),
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    if len(first) < 4:
        raise DataError(
            f"A smoothing spline needs four distinct doses, not {len(first)}. Use `level_means`."
        )
    span = dose[first[-1]] - dose[0]
    position, centre = (dose[first] - dose[0]) / span, score.mean()
    means = np.bincount(level, score - centre) / counts
    within = np.sum((score - centre - means[level]) ** 2)

    knots = _knots(position)
    design = BSpline.design_matrix(position, knots, 3)
    gram = (design.T @ design.multiply(counts[:, None])).toarray()
    directions, fit, roughness = _diagonalize(gram, _penalty_root(knots))
    projection = directions.T @ (design.T @ (counts * means))

    def solve(spar: float) -> tuple[FloatArray, float]:
        """The coefficients and degrees of freedom, with λ on R's scale."""
        shrink = 1 / (fit + 256 ** (3 * spar - 1) * roughness)
        return directions @ (shrink * projection), float(fit @ shrink)

    def gcv(spar: float) -> float:
        coefficients, degrees_of_freedom = solve(spar)
        squares = within + counts @ (means - design @ coefficients) ** 2
        return squares / max(1 - degrees_of_freedom / len(dose), 1e-12) ** 2

    best = minimize_scalar(gcv, bounds=_SPAR_LIMITS, method="bounded").x
    spline = BSpline(knots, solve(best)[0], 3)
    return lambda at: centre + spline((at - dose[0]) / span)


def _knots(position: FloatArray) -> FloatArray:
    """Every distinct dose up to 49 of them; beyond that, R's slowly growing subset."""
    distinct = count = len(position)
    if distinct >= 3200:
        count = int(200 + (distinct - 3200) ** 0.2)
    elif distinct >= 50:
        count = int(2 ** np.interp(distinct, [50, 200, 800, 3200], np.log2([50, 100, 140, 200])))
    return np.pad(position[np.linspace(0, distinct - 1, count).astype(int)], 3, mode="edge")


def _penalty_root(knots: FloatArray) -> FloatArray:
    """D with ‖Dc‖² = ∫f″². Two Gauss points per interval are exact, as f″ is linear there."""
    half = np.diff(knots[3:-3]) / 2
    nodes = (knots[3:-4] + half)[:, None] + np.outer(half, [-1, 1]) / np.sqrt(3)
    curvature = BSpline(knots, np.eye(len(knots) - 4), 3)(nodes.ravel(), nu=2)
    return np.sqrt(np.repeat(half, 2))[:, None] * curvature


def _diagonalize(gram: FloatArray, root: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Directions in which both the fit and the penalty are diagonal, and the two diagonals.

    The penalty is scaled to the Gram matrix as R scales it, by their inner diagonals. Working
    with square roots keeps very uneven knots from swamping the straight lines.
    """
    inner = slice(2, -3)
    root = root * np.sqrt(np.diag(gram)[inner].sum() / np.sum(root[:, inner] ** 2))
    values, vectors = linalg.eigh(gram)
    stacked = np.vstack([root, np.sqrt(np.maximum(values, 0))[:, None] * vectors.T])
    orthogonal, triangle = linalg.qr(stacked, mode="economic")
    _, singular, rotation = linalg.svd(orthogonal[: len(root)], lapack_driver="gesvd")
    fit = np.sum((orthogonal[len(root) :] @ rotation.T) ** 2, axis=0)
    return linalg.solve_triangular(triangle, rotation.T), fit, singular**2
