"""The test that the curve is a straight line.

Each estimator gives θ(a) as a ratio R(a)/D(a). On the line α + βa, the moment R(a) − (α + βa)·D(a)
has the mean zero at every dose, however weak the instrument is. The test averages it over the rows
with a few functions f_k of the dose,

    m_k(α, β) = Σ_a f_k(a) · p(a) · [R(a) − (α + βa) · D(a)],

and takes the least value of mᵀ Var(m)⁻¹ m over α and β: the continuously updated GMM criterion,
which is a subset Anderson-Rubin statistic. With k moments it is χ² on k − 2 degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.curves.reasons import Reason
from ivdose.questions.constants import (
    LINEARITY_MOMENTS,
    LINEARITY_TAIL,
    RANK_TOLERANCE,
)
from ivdose.questions.doses import identified
from ivdose.questions.shape_tests import Linearity, no_test, over_repeats

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted

# Intercepts and slopes from which to seek the best line, in SDs of the outcome and of the dose.
_STARTS = np.tan(np.linspace(-1.45, 1.45, 11))


def linearity(self: Answers) -> Linearity:
    """Test that E[Y(a)] is a straight line in the dose, over the middle 98% of the rows.

    It is an Anderson-Rubin test, so a weak instrument costs it power and not validity. A large
    p-value does not show that the curve is straight: see how much of a bend the band of `curve`
    leaves room for. A fit that assumed a line has no test, and ``reason`` says so.

    Returns
    -------
    Linearity

    References
    ----------
    Anderson and Rubin (1949).

    Examples
    --------
    >>> draw = ivdose.simulate("curved", 1000)
    >>> fit = ivdose.fit(draw.frame, **draw.roles)
    >>> print(fit.linearity())
    Test that the curve is a straight line: p < 0.001.
    """
    return self._test(_linearity)


@dataclass(frozen=True)
class _LineMoments:
    """The k averages of R, of D and of a·D, as a (3, k) array, and their covariance."""

    values: FloatArray
    covariance: FloatArray

    def variance(self, line: FloatArray) -> FloatArray:
        """Var(m) on the line (α, β)."""
        mix = np.r_[1, -line]
        return np.einsum("i,iajb,j->ab", mix, self.covariance, mix)

    def whitened(self, line: FloatArray) -> FloatArray:
        """Var(m)^(−1/2) m, whose squares add up to the criterion."""
        variances, axes = np.linalg.eigh(self.variance(line))
        floor = RANK_TOLERANCE * variances.max() + 1e-24 * np.square(self.values).max()
        moments = np.r_[1, -line] @ self.values
        return axes @ (moments @ axes / np.sqrt(np.maximum(variances, floor)))

    def best_line(self) -> FloatArray:
        """The least criterion's line. With a weak instrument there may be several local ones."""

        def criterion(line: FloatArray) -> float:
            return float(np.square(self.whitened(line)).sum())

        unweighted = np.linalg.lstsq(self.values[1:].T, self.values[0])[0]
        on_grid = min(map(np.array, product(_STARTS, _STARTS)), key=criterion)
        found = [least_squares(self.whitened, start).x for start in (unweighted, on_grid)]
        return min(found, key=criterion)

    def degrees_of_freedom(self, line: FloatArray) -> int:
        """In how many directions the fit let the moments leave every line."""
        variance, nonlinear = self.variance(line), null_space(self.values[1:])
        spectrum = np.linalg.eigvalsh(nonlinear.T @ variance @ nonlinear)
        return int((spectrum > RANK_TOLERANCE * np.linalg.eigvalsh(variance).max()).sum())


def _linearity(fit: Fitted) -> Linearity:
    if identified(fit, fit.bins.dose, 0.95).sum() < 3:
        return no_test(Linearity, "fewer than three doses are identified")
    moments = [_line_moments(curve) for curve in fit.curves]
    tests = [(np.nan, 0) if each is None else _statistic(each) for each in moments]
    if any(each is None for each in moments):
        return over_repeats(Linearity, tests, "too few doses hold enough rows to show curvature")
    assumed = "the fit assumed one, so it can show no curvature"
    return over_repeats(Linearity, tests, assumed)


def _statistic(moments: _LineMoments) -> tuple[float, int]:
    """The statistic and its degrees of freedom, or NaN and 0 if the fit had to be a line."""
    line = moments.best_line()
    degrees = moments.degrees_of_freedom(line)
    return (float(np.square(moments.whitened(line)).sum()) if degrees else np.nan), degrees


def _line_moments(curve: Curve) -> _LineMoments | None:
    """None if there are under three moments.

    Doses where the instrument is weak stay in. Their moments are valid, and choosing doses by their
    strength would tilt the rest towards the confounded curve.
    """
    bins = curve.bins
    usable = curve.values(bins.dose, 0.95).reason <= Reason.WEAK
    rank = np.cumsum(bins.mass) / bins.mass.sum()
    central = (rank > LINEARITY_TAIL) & (rank - bins.mass / bins.mass.sum() < 1 - LINEARITY_TAIL)
    used = usable & (central | bins.alone)
    weights = _dose_functions(bins, used) * bins.mass[used]
    if len(weights) < 3:
        return None
    weights /= weights.sum(axis=1, keepdims=True)

    doses = bins.dose[used]
    centres = weights @ doses
    standardised = (doses - centres.mean()) / centres.std()
    ratio = curve.ratio(doses)
    parts = ratio.top, ratio.bottom, ratio.bottom * standardised[:, None, None]
    forms = np.concatenate([np.tensordot(weights, part, axes=1) for part in parts])
    shape = (3, len(weights))
    covariance = ratio.moments.between(forms, forms).reshape(*shape, *shape)
    return _LineMoments(ratio.moments.value(forms).reshape(shape), covariance)


def _dose_functions(bins: Bins, used: BoolArray) -> FloatArray:
    """The f_k at the bins that are used: triangles about even quantiles, and each point mass."""
    doses = bins.dose[used]
    apart = bins.alone[used] & ~bins.alone.all()
    functions = list(np.eye(len(doses))[apart])
    joined, mass = doses[~apart], bins.mass[used][~apart]
    knots = joined
    if len(joined) > LINEARITY_MOMENTS:
        # Half by rank and half by order, so that one crowded level cannot take every knot.
        position = np.cumsum(mass / mass.sum() + 1 / len(joined))
        position -= (mass / mass.sum() + 1 / len(joined)) / 2
        wanted = np.linspace(position[0], position[-1], LINEARITY_MOMENTS)
        knots = np.unique(joined[np.abs(position - wanted[:, None]).argmin(axis=1)])
    functions += [np.interp(doses, knots, heights) * ~apart for heights in np.eye(len(knots))]
    return np.reshape(functions, (len(functions), len(doses)))
