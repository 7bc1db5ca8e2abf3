"""The curve's own columns: a cubic in the dose, finer bends, and an indicator for each level."""

from enum import IntEnum

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from ivdose.arrays import FloatArray
from ivdose.estimators.bins import Bins
from ivdose.numerics.splines import spline_basis

_MOST_SPLINES, _ROWS_PER_SPLINE = 24, 30
_TAME = 4.5  # SDs, beyond which the cubic's bends are level


class Prior(IntEnum):
    """Groups of columns whose coefficients have one prior SD."""

    FREE = 0
    VARYING = 1  # the slope's change with V, and with the covariates' part in the dose
    ROUGH = 2  # the finer bends of θ and λ, together, since each can pass for the other
    ROUGH_VARYING = 3
    MODIFIED = 4
    TESTED = 5


class DoseTerms:
    """Centred functions of the dose. The first ``coarse`` of them may multiply other columns.

    They are the warped dose, the dose itself if that differs (``lines`` counts these two), a
    square and a cube; then splines, each scaled so that a coefficient of one is equally rough.
    """

    def __init__(self, bins: Bins, levels: FloatArray, stepwise: bool) -> None:
        self._transform, self._levels = bins.transform, levels
        masses = len(levels) < len(bins)
        smooth = ~np.isin(bins.dose, levels) | (not masses)
        along, share = bins.transform(bins.dose), bins.mass / bins.mass.sum()
        self._origin, self._unit = along @ share, np.sqrt((along - along @ share) ** 2 @ share)
        self.lines = 1 + bool(bins.transform)
        self.coarse = self.lines + 2
        self._ends = bins.transform(np.array([bins.low[smooth][0], bins.high[smooth][-1]]))
        places = np.r_[self._ends[0], along[smooth][1:-1], self._ends[1]]
        self._spline = _bends(places, bins.mass[smooth], int(bins.count.sum()) // _ROWS_PER_SPLINE)
        self._centre, self._size = np.zeros((1, 1)), np.ones((1, 1))
        table = self(bins.dose)
        self._centre = (table @ share)[:, None]
        spread = np.sqrt((table - self._centre) ** 2 @ share) + 1e-12
        self._size = np.where(np.arange(len(table)) < self.coarse, spread, 1)[:, None]
        self.priors = np.full(len(table), Prior.ROUGH)
        self.priors[: self.coarse] = Prior.FREE
        if masses or stepwise:
            self.priors[len(table) - len(levels) :] = Prior.FREE

    def leading(self, dose: FloatArray) -> FloatArray:
        """The coarse functions alone."""
        return (self._cubic(dose) - self._centre[: self.coarse]) / self._size[: self.coarse]

    def _cubic(self, dose: FloatArray) -> FloatArray:
        along = (self._transform(dose) - self._origin) / self._unit
        tame = np.clip(along, -_TAME, _TAME)
        square = tame * tame
        return np.array([*[along, dose][: self.lines], square, (square - 3) * tame])

    def __call__(self, dose: FloatArray) -> FloatArray:
        splines = self._spline(np.clip(self._transform(dose), *self._ends)).T
        table = np.vstack([self._cubic(dose), splines, self._levels[:, None] == dose])
        table -= self._centre
        table /= self._size
        return table


def _bends(places: FloatArray, mass: FloatArray, count: int) -> BSpline:
    """Shapes orthogonal in the data and in their second derivatives (Demmler and Reinsch 1975)."""
    count = min(int(np.clip(count, 6, _MOST_SPLINES)), len(places))
    spline = spline_basis(places, mass, count)
    knots = np.unique(spline.t)
    widths = np.diff(knots)
    gauss = knots[:-1] + np.outer([0.5 - 12**-0.5, 0.5 + 12**-0.5], widths)
    curvature = spline(gauss.ravel(), 2) * np.sqrt(np.tile(widths, 2))[:, None]
    table, penalty = spline(places), curvature.T @ curvature
    gram = table.T * (mass / mass.sum()) @ table + 1e-9 * np.eye(count)
    roughness, shapes = eigh(penalty, gram)
    roughness = np.maximum(roughness, 1e-14 * roughness[-1] + 1e-300)
    sizes = np.sqrt(roughness[min(4, count - 1)] / roughness[2:])
    spline.c = np.ascontiguousarray(shapes[:, 2:] * np.minimum(sizes, 1))
    return spline
