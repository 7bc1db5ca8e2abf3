"""The dose's mean given the instruments and the covariates: t = c(L) + α z(Z, L) + e.

t is the dose, or its asinh transform. This regression only lays out the variables of the model of
the ranks, which does not take e to be independent of anything.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc
from scipy.stats import rankdata

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular import constants
from ivdose.estimators.triangular.priors import design_effect, prior_precisions
from ivdose.estimators.triangular.terms import Splines, sampled, winsorised
from ivdose.linear.design_cautions import distinct_values
from ivdose.numerics.columns import standardise
from ivdose.numerics.constants import FINE_TERMS, WINSOR_LIMIT
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis, whitened
from ivdose.numerics.linear_algebra import wald_statistic
from ivdose.numerics.residuals import Rows
from ivdose.numerics.sandwich import row_chunks, sandwich


@dataclass(frozen=True)
class Location:
    """A fitted mean of the dose. Every array has a value for each row.

    Attributes
    ----------
    controls : Controls
    dose : array
        t, standardised.
    index : array
        z, orthogonal to the controls, with a mean square of one.
    projected : array
        z without what leaving rows out adds to it, which places the knots of its splines. Within a
        category, a leave-out index falls with the row's own dose.
    slope : float
        α.
    residual : array
        e.
    spread : array
        s(L), which is the size of e given the covariates.
    covariate_index : array
        c, with any fixed effects, standardised and winsorised.
    predicted_dose : array
        c again, unless it holds too much of each row's own dose. See `Controls.predicted_dose`.
    modifiers : (j, n) array
        The covariates with which an effect may vary, made uncorrelated.
    bends, others : (k, n) arrays
        Orthonormal directions in which z could be wrong: towards the nonlinear terms that it took,
        and towards other combinations of several instruments.
    curvature : (k, n) array
        The splines of z from the parabola on, less their parts in the controls and in z.
    instruments : int
        How many columns the index combines.
    """

    controls: Controls
    dose: FloatArray
    index: FloatArray
    projected: FloatArray
    slope: float
    residual: FloatArray
    spread: FloatArray
    covariate_index: FloatArray
    predicted_dose: FloatArray
    modifiers: FloatArray
    bends: FloatArray
    others: FloatArray
    curvature: FloatArray
    instruments: int

    def directions(self, rows: Rows) -> FloatArray:
        """The columns whose coefficients δ move the fitted mean: z first."""
        blocks = self.index[None], self.bends, self.others, self.curvature
        return np.vstack([block[:, rows] for block in blocks])

    def dependence(self) -> float:
        """How far the law of e / s varies with z and c: squared correlations of their ranks."""
        rows = sampled(len(self.dose))
        variables = self.residual / self.spread, self.index, self.covariate_index
        ranks = (rankdata(values.round(9))[rows] for values in variables)
        scaled, index, covariates = (Splines(each, constants.FREE_ORDER)(each) for each in ranks)
        weight = self.controls.weight[rows]
        return float(
            np.sum((scaled * weight @ np.vstack([index, covariates]).T / weight.sum()) ** 2)
        )


def fit_location(controls: Controls, scales: Iterable[FloatArray]) -> Location:
    """The fit on whichever scale of the dose leaves the least `Location.dependence`."""
    fits = [_regress(controls, dose) for dose in scales]
    return min(fits, key=Location.dependence) if len(fits) > 1 else fits[0]


def _regress(controls: Controls, dose: FloatArray) -> Location:
    """Regress t on the controls and on an index of the instruments.

    With several instruments each row's index leaves out that row, or its cluster. Nonlinear terms
    of the instruments, and their products with the covariates, join it only on strong evidence.
    """
    basis = InstrumentBasis.of(controls)
    within = controls.residual(dose[None])[0]
    covariate_index = winsorised((dose - within).round(9))
    modifiers = whitened(controls, controls.modifiers)
    linear = basis.leave_out_index(within)

    fitted = controls.mean(linear * within) * linear
    bends = []
    for terms, orders in _candidates(basis, linear, covariate_index, modifiers):
        bend = _needed_part(basis, terms, orders, within - fitted)
        if bend is not None:
            bends.append(bend)
            fitted = fitted + bend
    index = fitted / np.sqrt(controls.mean(fitted**2)) if bends else linear
    slope = float(controls.mean(index * within))

    def beyond_index(columns: FloatArray) -> FloatArray:
        return columns - np.outer(controls.mean(columns * index), index)

    residual, limited = within - slope * index, np.clip(index, -WINSOR_LIMIT, WINSOR_LIMIT)
    others = whitened(controls, beyond_index(_other_combinations(basis, within, residual)))
    values = distinct_values(controls.sample.instruments, 2 * constants.INDEX_TERMS + 1)
    projected = index if bends or len(basis) == 1 else basis.fitted(index[None])[0]
    splines = Splines(np.clip(projected, -WINSOR_LIMIT, WINSOR_LIMIT), constants.INDEX_TERMS)
    curvature = splines(limited)[1 : max(values - 1 - len(others), 1)]
    return Location(
        controls=controls,
        dose=dose,
        index=index,
        slope=slope,
        residual=residual,
        spread=_spread(controls, residual, np.vstack([modifiers, covariate_index])),
        covariate_index=covariate_index,
        predicted_dose=winsorised(controls.predicted_dose(dose[None], within[None])[0]),
        modifiers=modifiers,
        bends=whitened(controls, beyond_index(np.reshape(bends, (len(bends), len(dose))))),
        others=others,
        projected=projected,
        curvature=beyond_index(controls.residual(curvature)),
        instruments=len(basis),
    )


def _other_combinations(
    basis: InstrumentBasis, dose: FloatArray, residual: FloatArray
) -> FloatArray:
    """Those that best predict the residual's nonlinear splines, beyond the one for the dose.

    A few instruments are spanned so. Among many, no name or order of theirs decides the choice.
    """
    count = min(len(basis) - 1, constants.INDEX_TERMS)
    if not count:
        return np.empty((0, len(dose)))
    found = basis.coefficients(np.vstack([dose, Splines(residual, count + 1)(residual)[1:]]))
    return basis.combine(np.linalg.qr(found.T).Q.T[1:])


def _spread(controls: Controls, residual: FloatArray, covariates: FloatArray) -> FloatArray:
    """s(L), from a ridge regression of log |e| on the covariates. It has the residual's size."""
    size, terms = np.abs(residual) + 1e-9, winsorised(covariates)
    logarithm = np.log(size + controls.mean(size) / 10)
    logarithm -= controls.mean(logarithm)
    spread = np.exp(_shrunk_fit(controls, terms, np.ones(len(terms)), logarithm))
    return spread * np.sqrt(controls.mean((size / spread) ** 2))


def _shrunk_fit(
    controls: Controls, terms: FloatArray, orders: FloatArray, target: FloatArray
) -> FloatArray:
    """The fitted values of a ridge regression, whose prior has one learned scale."""
    unit, sizes = np.sqrt(controls.mean(target**2)) + 1e-12, orders**-constants.DECAY
    scores = (sizes[:, None] * terms[:, rows] * target[rows] for rows in row_chunks(len(target)))
    weighted = controls.weighted(terms) / design_effect(controls.sample, scores)
    information, score = weighted @ terms.T, weighted @ target / unit
    precisions = prior_precisions(information, score, np.full(len(terms), "all"), sizes)
    return unit * np.linalg.solve(information + np.diag(precisions), score) @ terms


def _candidates(
    basis: InstrumentBasis, index: FloatArray, covariate_index: FloatArray, modifiers: FloatArray
) -> list[tuple[FloatArray, FloatArray]]:
    """Blocks of terms that the index may lack, with the order of each term.

    A few instruments may act through a nonlinear function of their index. That of many is not
    tried, since it holds too much of each row's own dose.
    """
    columns = list(basis.controls.sample.instruments.numeric.T[: constants.NONLINEAR_INSTRUMENTS])
    if 1 < len(basis) <= constants.INDEX_TERMS + 1:
        columns.insert(0, basis.fitted(index[None])[0])
    blocks = []
    for column in map(standardise, columns):
        terms = Splines(column, FINE_TERMS)(column)
        blocks.append((terms, np.arange(1.0, len(terms) + 1)))
    for factors in covariate_index[None], modifiers:
        blocks.append((factors * index, np.ones(len(factors))))
    return blocks


def _needed_part(
    basis: InstrumentBasis, terms: FloatArray, orders: FloatArray, residual: FloatArray
) -> FloatArray | None:
    """What a block adds to the index under the prior, or None if its leading terms add nothing.

    The terms lose their part in all the instruments, and not just in the leave-out index. What a
    line has beyond that index can be little but each row's own dose.
    """
    controls = basis.controls

    def partialled(columns: FloatArray) -> FloatArray:
        columns = controls.residual(columns)
        columns -= basis.fitted(columns)
        return columns * (controls.mean(columns**2) > 1e-10)[:, None]

    if not _predicts(controls, partialled(terms[orders <= constants.INDEX_TERMS]), residual):
        return None
    return _shrunk_fit(controls, partialled(terms), orders, residual)


def _predicts(controls: Controls, columns: FloatArray, residual: FloatArray) -> bool:
    """Whether the robust or clustered score test of some columns rejects."""
    scores = columns * controls.weighted(residual)
    statistic, rank = wald_statistic(scores.sum(axis=1), sandwich(controls.sample, [scores]))
    return rank > 0 and bool(chdtrc(rank, statistic) < constants.SELECTION_LEVEL)
