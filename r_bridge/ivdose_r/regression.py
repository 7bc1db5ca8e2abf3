"""Regressions by ``mgcv::gam``."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.external import ExternalLearner, Predictor, as_matrix
from ivdose.learners.protocol import Terms
from ivdose.learners.term_plan import Term, plan_terms
from ivdose_r import session

_MOST_SEARCHED = 4  # smoothing parameters, as in s(A) + s(L) + ti(A, L)


class MgcvLearner(ExternalLearner):
    """REML fits of the paper's joint spline, or of an additive model."""

    def __init__(self, lead: Features, covariates: Features, terms: Terms) -> None:
        super().__init__(lead, covariates)
        self._terms = terms

    def fit_varying(self, predictors: Features, responses: FloatArray, binary: bool) -> Predictor:
        if self._terms.kind == "joint":
            return _fit_joint(predictors, responses, binary, self._terms.basis_size)
        plan = plan_terms(predictors, self.lead, self._terms.basis_size)
        return _fit_additive(predictors, responses, binary, plan)


def _in_r(predictors: Features) -> dict[str, session.Value]:
    return {"x": as_matrix(predictors), "levels": np.array(predictors.levels)}


def _predict(fit: bytes, predictors: Features) -> FloatArray:
    values = session.call("predict_gam", fit=fit, **_in_r(predictors))
    return values.reshape((len(predictors), -1), order="F")


def _fit_additive(
    predictors: Features, responses: FloatArray, binary: bool, plan: list[Term]
) -> Predictor:
    groups = [term.group for term in plan if term.margins[0].kind != "linear"]
    centre, spread = responses.mean(axis=0), responses.std(axis=0)
    if binary:
        centre, spread = np.zeros_like(centre), np.ones_like(spread)
    fit = session.call(
        "fit_grouped_gam",
        terms=" + ".join(_additive_term(term) for term in plan),
        groups=np.unique(groups, return_inverse=True)[1],
        y=(responses - centre) / spread,
        binary=binary,
        most_searched=_MOST_SEARCHED,
        **_in_r(predictors),
    )
    return _AdditiveFit(fit, centre, spread)


def _additive_term(term: Term) -> str:
    """Cubic regression splines, and random effects, which are zero for an unseen category."""
    margins = sorted(term.margins, key=lambda margin: margin.kind == "factor")
    names = ", ".join(f"x{margin.column + 1}" for margin in margins)
    first, last = margins[0], margins[-1]
    if first.kind == "linear":
        return names
    if first.kind == "factor":
        return f"s({names}, bs = 're')"
    if len(margins) == 1:
        return f"s({names}, bs = 'cr', k = {first.size})"
    if last.kind == "factor":
        return f"ti({names}, bs = c('cr', 're'), k = c({first.size}, 3), mc = c(TRUE, FALSE))"
    return f"ti({names}, bs = 'cr', k = c({first.size}, {last.size}))"


@dataclass(frozen=True)
class _AdditiveFit:
    fit: bytes
    centre: FloatArray
    spread: FloatArray

    def __call__(self, predictors: Features) -> FloatArray:
        return self.centre + self.spread * _predict(self.fit, predictors)


def _fit_joint(predictors: Features, responses: FloatArray, binary: bool, size: int) -> Predictor:
    """``gam(y ~ s(A, L, by = G, k) + G)``, where G numbers the combinations of categories."""
    columns = np.flatnonzero(np.ptp(predictors.numeric, axis=0))
    cells, cell = np.unique(predictors.factors, axis=0, return_inverse=True)
    cell = cell.ravel()
    compact = _with_cell(predictors.numeric[:, columns], cell, len(cells))
    terms = _joint_terms(compact.numeric, len(cells), size)
    fit = session.call("fit_gam", terms=terms, y=responses, binary=binary, **_in_r(compact))
    return _JointFit(fit, columns, cells, np.bincount(cell) / len(cell))


def _with_cell(numeric: FloatArray, cell: IntArray, count: int) -> Features:
    return Features(numeric, cell[:, None], (count,))


def _joint_terms(numeric: FloatArray, cells: int, size: int) -> str:
    width = numeric.shape[1]
    names, cell = [f"x{column + 1}" for column in range(width)], f"x{width + 1}"
    if not width:
        return cell
    # A thin-plate spline leaves polynomials unpenalised, and mgcv needs a basis larger than they.
    unpenalised = comb((width + 1) // 2 + width, width)
    most = min(len(np.unique(numeric, axis=0)), len(numeric) // cells)
    if most <= unpenalised:
        linear = " + ".join(names)
        return linear if cells == 1 else f"({linear}) * {cell}"
    smooth = f"{', '.join(names)}, k = {min(max(size, unpenalised + 1), most)}"
    return f"s({smooth})" if cells == 1 else f"s({smooth}, by = {cell}) + {cell}"


@dataclass(frozen=True)
class _JointFit:
    """An unseen combination of categories gets the average of the seen ones, by their shares."""

    fit: bytes
    columns: IntArray
    cells: IntArray
    shares: FloatArray

    def __call__(self, predictors: Features) -> FloatArray:
        number = {tuple(codes): cell for cell, codes in enumerate(self.cells.tolist())}
        cell = np.array([number.get(tuple(codes), -1) for codes in predictors.factors.tolist()])
        numeric, unseen = predictors.numeric[:, self.columns], cell < 0
        values = self._in_cell(numeric, np.maximum(cell, 0))
        if unseen.any():
            values[unseen] = sum(
                share * self._in_cell(numeric[unseen], np.full(unseen.sum(), other))
                for other, share in enumerate(self.shares)
            )
        return values

    def _in_cell(self, numeric: FloatArray, cell: IntArray) -> FloatArray:
        return _predict(self.fit, _with_cell(numeric, cell, len(self.cells)))
