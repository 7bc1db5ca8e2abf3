"""Smooth increasing maps between a variable and the normal scores of its ranks."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.constants import NORMAL_SCORE_KNOT_STEP

_THINNED_ROWS = 50_000
_MIXTURE_COMPONENTS = 200
_MIXTURE_GRID = 81


class MonotoneMap:
    """A smooth increasing map through some points, which goes on in a line beyond them."""

    def __init__(self, x: FloatArray, y: FloatArray) -> None:
        self._inside = PchipInterpolator(x, y)
        self._ends = x[[0, -1]]
        self._end_slopes = (np.diff(y) / np.diff(x))[[0, -1]]

    def __call__(self, values: FloatArray) -> FloatArray:
        inside = np.clip(values, *self._ends)
        beyond = values - inside
        return self._inside(inside) + beyond * np.where(beyond < 0, *self._end_slopes)


def thinned(rows: int) -> slice:
    """Evenly spaced rows, enough to show a distribution's shape.

    The step is odd, so that rows which alternate, as in a panel of two periods, all take part.
    """
    step = max(1, rows // _THINNED_ROWS)
    return slice(None, None, step if step % 2 else step + 1)


def normal_score_map(values: FloatArray, ranks: FloatArray) -> MonotoneMap:
    """x ↦ Φ⁻¹(F(x)), smoothed, from distinct increasing values and their ranks F in (0, 1)."""
    scores = ndtri(ranks)
    steps = max(2, round(np.ptp(scores) / NORMAL_SCORE_KNOT_STEP))
    knots = np.linspace(scores[0], scores[-1], steps + 1)
    return MonotoneMap(np.interp(knots, scores, values), knots)


def mixture_quantile_map(means: FloatArray, weight: FloatArray, sd: float) -> MonotoneMap:
    """v ↦ K⁻¹(Φ(v)), where K(t) is the weighted mean of Φ((t − mean) / sd) over the rows."""
    mass, edges = np.histogram(means, _MIXTURE_COMPONENTS, weights=weight)
    sums = np.histogram(means, edges, weights=weight * means)[0]
    occupied = mass > 0
    centres = sums[occupied] / mass[occupied]
    shares = mass[occupied] / mass.sum()
    grid = np.linspace(centres[0] - 4 * sd, centres[-1] + 4 * sd, _MIXTURE_GRID)
    ranks = ndtr((grid[:, None] - centres) / sd) @ shares
    scores = ndtri(np.clip(ranks, 1e-12, 1 - 1e-12))
    rising = np.r_[True, np.diff(scores) > 1e-6]
    return MonotoneMap(scores[rising], grid[rising])
