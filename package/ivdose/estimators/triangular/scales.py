"""Monotone scales for the dose and its disturbance, and Hermite polynomials along them."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from ivdose.arrays import FloatArray

DEGREE = 5
FAR = 8.0  # a normal score that stands for infinity
_TAME = 3.5  # polynomials are level beyond this score
_KNOT_STEP = 0.5  # in normal scores: fine enough for a lognormal, too coarse to follow noise
_PROBE_ROWS = 50_000


class Monotone:
    """A smooth increasing map through some points, which goes on in a line beyond them."""

    def __init__(self, x: FloatArray, y: FloatArray) -> None:
        self._inside, self._ends = PchipInterpolator(x, y), x[[0, -1]]
        self._slopes = (np.diff(y) / np.diff(x))[[0, -1]]

    def __call__(self, values: FloatArray) -> FloatArray:
        inside = np.clip(values, *self._ends)
        beyond = values - inside
        return self._inside(inside) + beyond * np.where(beyond < 0, *self._slopes)


def probe(*columns: FloatArray) -> list[FloatArray]:
    """Evenly spaced rows, enough to show a distribution's shape."""
    step = max(1, len(columns[0]) // _PROBE_ROWS)
    return [column[:: step + (step > 1 and step % 2 == 0)] for column in columns]


def normal_scores(values: FloatArray, shares: FloatArray) -> Monotone:
    """The smooth map from distinct increasing values to the normal scores of their ranks."""
    scores = ndtri(shares)
    steps = max(2, round(np.ptp(scores) / _KNOT_STEP))
    knots = np.linspace(scores[0], scores[-1], steps + 1)
    return Monotone(np.interp(knots, scores, values), knots)


def mixture_quantiles(means: FloatArray, weight: FloatArray, spread: float) -> Monotone:
    """From a normal score to the same quantile of means + spread · N(0, 1)."""
    mass, edges = np.histogram(means, 200, weights=weight)
    sums = np.histogram(means, edges, weights=weight * means)[0]
    centres, mass = sums[mass > 0] / mass[mass > 0], mass[mass > 0] / mass.sum()
    grid = np.linspace(centres[0] - 4 * spread, centres[-1] + 4 * spread, 81)
    scores = ndtri(np.clip(ndtr((grid[:, None] - centres) / spread) @ mass, 1e-12, 1 - 1e-12))
    rising = np.r_[True, np.diff(scores) > 1e-6]
    return Monotone(scores[rising], grid[rising])


def hermite(scores: FloatArray, degree: int = DEGREE) -> FloatArray:
    """The Hermite polynomials of degree 1 and up, each of variance one under the normal law."""
    values = _recurrence(np.clip(scores, -_TAME, _TAME), degree)[1:]
    values[0] = scores
    return values


def hermite_between(lower: FloatArray, upper: FloatArray, degree: int = DEGREE) -> FloatArray:
    """Their means for a normal variable that is known only to lie within limits."""
    # An interval far out is moved in, and a very narrow one widened, to keep their digits.
    lower = np.clip(lower, -FAR, _TAME + 1)
    upper = np.maximum(np.clip(upper, -_TAME - 1, FAR), lower + 1e-3)
    ends = [_recurrence(x, degree - 1) * np.exp(-(x**2) / 2) for x in (lower, upper)]
    mass = (ndtr(upper) - ndtr(lower)) * np.sqrt(2 * np.pi)
    return (ends[0] - ends[1]) / np.sqrt(np.arange(1, degree + 1))[:, None] / mass


def _recurrence(x: FloatArray, degree: int) -> FloatArray:
    values = np.empty((degree + 1, len(x)))
    values[0] = 1
    for k in range(degree):
        values[k + 1] = (x * values[k] - k**0.5 * values[max(k - 1, 0)]) / (k + 1) ** 0.5
    return values
