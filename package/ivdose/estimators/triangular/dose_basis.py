"""The basis p(a) of the curve: a cubic in the dose, spline terms, and indicators of levels."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from ivdose.arrays import FloatArray
from ivdose.curves.bins import Bins
from ivdose.estimators.triangular import constants
from ivdose.estimators.triangular.priors import Prior
from ivdose.numerics.splines import spline_basis


class DoseBasis:
    """Centred functions of the dose. Calling it on m doses gives a (p, m) array.

    With x the standardised dose, after any asinh transform, they are in order:

    1. The polynomial terms, each of SD one: x; the dose itself, if it was transformed; x²; and
       x³ − 3x. They are unpenalised, and only they enter products with other variables.
    2. Spline terms in x, scaled so that equal coefficients are equally rough.
    3. An indicator of each level. It is unpenalised for a point mass among continuous doses, or if
       ``stepwise``. Otherwise it is a departure from the smooth curve, and penalised like one.

    Attributes
    ----------
    linear, nonlinear : range
        The positions of the polynomial terms of degree one, and of the square and the cube.
    priors : list of Prior
        One for each function.
    """

    def __init__(self, bins: Bins, levels: FloatArray, stepwise: bool) -> None:
        self._transform = bins.transform
        self._levels = levels
        self.linear = range(2 if bins.transform else 1)
        self.nonlinear = range(len(self.linear), len(self.linear) + 2)

        shares = bins.mass / bins.mass.sum()
        transformed = bins.transform(bins.dose)
        self._mean = transformed @ shares
        self._sd = np.sqrt((transformed - self._mean) ** 2 @ shares)

        has_continuous_part = len(levels) < len(bins)
        smooth = ~np.isin(bins.dose, levels) if has_continuous_part else np.full(len(bins), True)
        self._ends = bins.transform(np.array([bins.low[smooth][0], bins.high[smooth][-1]]))
        places = np.r_[self._ends[0], transformed[smooth][1:-1], self._ends[1]]
        self._splines = _demmler_reinsch_basis(places, bins.mass[smooth], int(bins.count.sum()))

        table = self._uncentred(bins.dose)
        self._centres = (table @ shares)[:, None]
        sds = np.sqrt((table - self._centres) ** 2 @ shares) + 1e-12
        self._sizes = np.where(np.arange(len(table)) < self.polynomials, sds, 1)[:, None]

        splines = len(table) - self.polynomials - len(levels)
        level_prior = Prior.FREE if has_continuous_part or stepwise else Prior.ROUGHNESS
        self.priors = (
            [Prior.FREE] * self.polynomials
            + [Prior.ROUGHNESS] * splines
            + [level_prior] * len(levels)
        )

    @property
    def polynomials(self) -> int:
        """How many polynomial terms there are."""
        return self.nonlinear.stop

    def __call__(self, dose: FloatArray) -> FloatArray:
        table = self._uncentred(dose)
        table -= self._centres
        table /= self._sizes
        return table

    def polynomial_terms(self, dose: FloatArray) -> FloatArray:
        """The polynomial terms alone."""
        first = slice(self.polynomials)
        return (self._cubic(dose) - self._centres[first]) / self._sizes[first]

    def _uncentred(self, dose: FloatArray) -> FloatArray:
        splines = self._splines(np.clip(self._transform(dose), *self._ends)).T
        return np.vstack([self._cubic(dose), splines, self._levels[:, None] == dose])

    def _cubic(self, dose: FloatArray) -> FloatArray:
        standard = (self._transform(dose) - self._mean) / self._sd
        linear = [standard, dose] if self._transform else [standard]
        winsorised = np.clip(standard, -constants.CUBIC_LIMIT, constants.CUBIC_LIMIT)
        square = winsorised * winsorised
        return np.array([*linear, square, (square - 3) * winsorised])


def _demmler_reinsch_basis(places: FloatArray, mass: FloatArray, rows: int) -> BSpline:
    """Splines orthogonal in the data and in their second derivatives (Demmler and Reinsch 1975).

    The constant and the line are left out. The three smoothest of the others have a mean square of
    one, and each rougher one is scaled down until its ∫ f″² is that of the third.
    """
    wanted = rows // constants.ROWS_PER_SPLINE
    count = min(int(np.clip(wanted, constants.FEWEST_SPLINES, constants.MOST_SPLINES)), len(places))
    splines = spline_basis(places, mass, count)
    table = splines(places)
    gram = table.T * (mass / mass.sum()) @ table + 1e-9 * np.eye(count)
    roughness, shapes = eigh(_roughness_penalty(splines), gram)
    roughness = np.maximum(roughness, 1e-14 * roughness[-1] + 1e-300)
    curved = slice(2, None)
    reference = roughness[min(4, count - 1)]
    sizes = np.minimum(np.sqrt(reference / roughness[curved]), 1)
    splines.c = np.ascontiguousarray(shapes[:, curved] * sizes)
    return splines


def _roughness_penalty(splines: BSpline) -> FloatArray:
    """2 ∫ B_j″ B_k″ for each pair of splines, by Gauss's two-point rule, exact for cubics."""
    knots = np.unique(splines.t)
    widths = np.diff(knots)
    nodes = knots[:-1] + np.outer([0.5 - 12**-0.5, 0.5 + 12**-0.5], widths)
    curvature = splines(nodes.ravel(), 2) * np.sqrt(np.tile(widths, 2))[:, None]
    return curvature.T @ curvature
