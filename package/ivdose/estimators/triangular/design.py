"""The columns x(a, V, L) of the outcome's surface. The controls h(L) are partialled out."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import ndtri

from ivdose.arrays import FloatArray
from ivdose.curves.basis import DoseBasis
from ivdose.curves.constants import FARTHEST_DOSE
from ivdose.curves.surface import Modifiers
from ivdose.estimators.triangular import constants
from ivdose.estimators.triangular.constants import FREE_ORDER, FREE_SD, UNSEEN_SD
from ivdose.estimators.triangular.ranks import Ranks
from ivdose.estimators.triangular.terms import (
    Block,
    Factor,
    Products,
    Splines,
    Terms,
    alike,
    by_spans,
    interpolate,
    ordered,
)
from ivdose.numerics.columns import row_products
from ivdose.numerics.residuals import Rows

_SCORES = np.linspace(-5, 5, 2001)
_STEP = 0.02  # of a difference quotient, and the least width of an interval of scores


@cache
def _integrals(count: int) -> FloatArray:
    """∫ φ and ∫ ψₖ φ up to each of `_SCORES`, for the splines ψₖ of a standard normal score."""
    middles = (_SCORES[1:] + _SCORES[:-1]) / 2
    splines = Splines(ndtri((np.arange(4000) + 0.5) / 4000), count)
    terms = np.vstack([np.ones(len(middles)), splines(middles)]) * np.exp(-(middles**2) / 2)
    return np.pad(np.cumsum(terms.T, axis=0), ((1, 0), (0, 0)))


def rank_terms(ends: FloatArray) -> FloatArray:
    """E[ψₖ(V) | V₋ < V < V₊] for the (2, m) ends, as a (k, m) array."""
    lower = np.clip(ends[0] - _STEP / 2, _SCORES[0], constants.FARTHEST)
    upper = np.clip(ends[1] + _STEP / 2, -constants.FARTHEST, _SCORES[-1])
    table, limits = _integrals(constants.HIGHEST_ORDER), (_SCORES[0], _SCORES[-1])
    totals = interpolate(table, *limits, upper) - interpolate(table, *limits, lower)
    return totals[1:] / totals[0]


class Design:
    """The surface's columns: terms in the dose, times terms in the rank and the covariates.

    Attributes
    ----------
    ranks : Ranks
    basis : DoseBasis
    taken : (terms, n) array
        The `moving` terms at each row's own dose.
    products : Products
    is_tested : (p,) bool array
        The functions of the instruments that only the specification test adds.
    is_plain : (p,) bool array
        The columns of the confounded curve, which take nothing from the first stage.
    is_residual : (p,) bool array
        The column e.
    """

    def __init__(
        self,
        ranks: Ranks,
        basis: DoseBasis,
        asked: Modifiers | None,
        varying_effect: bool,
        tested: FloatArray,
    ) -> None:
        self.ranks, self.basis, self._tested = ranks, basis, tested
        nothing = tested[:0]
        self._asked = asked or Modifiers(nothing, nothing)
        location = ranks.location
        self.residual_sd = float(np.sqrt(location.controls.mean(location.residual**2))) + 1e-9
        dose = location.controls.sample.dose
        self._range = np.array([dose.min(), dose.max()])
        self.taken = by_spans(lambda rows: self.moving(dose[rows]), len(dose))
        self._rank = by_spans(lambda rows: rank_terms(ranks.ends[:, rows]), len(dose))
        self._predicted = Splines(location.predicted_dose, FREE_ORDER)(location.predicted_dose)
        at = self.fixed(slice(1)).at
        blocks = surface_blocks(basis, at, varying_effect)
        self.products = products = Products(blocks.values())
        self.is_tested = np.isin(products.fixed, list(alike(at["tested"])))
        plain = [k for name in ("one", "modifiers") for k in alike(at[name])]
        self.is_plain = np.isin(products.fixed, plain) & (products.moving != len(basis))
        self.is_residual = products.fixed == at["residual"].start

    def moving(self, doses: FloatArray) -> FloatArray:
        """The terms that move with the dose. Outside the data, each goes on as a straight line."""
        inside = np.clip(doses, *self._range)
        terms = self._inside(inside)
        if (inside != doses).any():
            step = np.ptp(self._range) * _STEP * np.array([1, -1])
            slopes = (self._inside(self._range + step) - self._inside(self._range)) / step
            terms += slopes[:, 1 * (doses > inside)] * (doses - inside)
            terms[self.basis.terms["jumps"], inside != doses] = 0
        return terms

    def _inside(self, doses: FloatArray) -> FloatArray:
        """The dose's basis, a constant, and how far its line lies beyond ±`FARTHEST_DOSE`."""
        terms = self.basis(doses)
        beyond = np.maximum(np.outer([-1, 1], terms[0]) - FARTHEST_DOSE, 0)
        return np.vstack([terms, np.ones(len(doses)), beyond])

    def fixed(self, rows: Rows, shift: float = 0.0) -> Terms:
        """The terms that stay as they are when the dose is set, with V raised by ``shift``."""
        location = self.ranks.location
        rank = rank_terms(self.ranks.ends[:, rows] + shift) if shift else self._rank[:, rows]
        index, modifiers = location.covariate_index[rows], location.modifiers[:, rows]
        predicted = self._predicted[:, rows]
        lines, bends = self._asked.lines[:, rows], self._asked.bends[:, rows]
        return Terms(
            one=np.ones(len(index)),
            rank=rank,
            residual=location.residual[rows] / self.residual_sd,
            index=index,
            with_index=np.array([rank[0] * index, index**2]),
            predicted=predicted,
            with_predicted=np.vstack([rank[1] * predicted[0], predicted[1:]]),
            modifiers=modifiers,
            rank_by_modifiers=rank[0] * modifiers,
            lines=lines,
            rank_by_lines=rank[0] * lines,
            bend_by_lines=row_products(rank[1:2], lines),
            bends=bends,
            rank_by_bends=rank[0] * bends,
            tested=self._tested[:, rows],
        )

    def rank_slopes(self, rows: Rows) -> FloatArray:
        """The derivatives of those terms in V."""
        change = self.fixed(rows, _STEP).values - self.fixed(rows, -_STEP).values
        return change / (2 * _STEP)

    def columns(self, rows: Rows) -> FloatArray:
        """x(A, V, L) in a span of m rows, as a (p, m) array."""
        return self.products.columns(self.taken[:, rows], self.fixed(rows).values)


def surface_blocks(
    basis: DoseBasis, at: dict[str, slice], varying_effect: bool
) -> dict[str, Block]:
    """The terms of the surface with their priors. ``at`` places the `Design.fixed` terms."""

    def named(*names: str) -> Factor:
        return {position: 1 for name in names for position in alike(at[name])}

    one, beyond = {len(basis): 1}, alike(slice(len(basis) + 1, len(basis) + 3))
    line, jumps = alike(basis.terms["line"]), alike(basis.terms["jumps"])
    slopes = {**line, **alike(basis.terms["untransformed"])}
    bends = {j: order for order, j in enumerate(alike(basis.terms["nonlinear"]), start=2)}
    free = {j: 1 for j, order in bends.items() if order <= FREE_ORDER}
    rough = {j: order for j, order in bends.items() if order > FREE_ORDER}
    parabola = {j: order for j, order in bends.items() if order == 2}
    smooth_bends = {j: order for j, order in bends.items() if order <= constants.INDEX_TERMS}
    rank, predicted = at["rank"], at["predicted"]
    blocks = {
        "curve": Block({**slopes, **jumps, **free}, named("one"), FREE_SD),
        "far_doses": Block(beyond, named("one"), FREE_SD),
        "rough_curve": Block(rough, named("one"), "curve"),
        "control": Block(one, ordered(rank, 1, FREE_ORDER), FREE_SD),
        "rough_control": Block(one, ordered(rank, FREE_ORDER + 1), "control"),
        "residual": Block(one, named("residual"), UNSEEN_SD),
        "dose_by_index": Block(line, named("index"), UNSEEN_SD),
        "with_index": Block(one, named("with_index"), UNSEEN_SD),
        "slope_by_predicted": Block(line, ordered(predicted, 2), "predicted"),
        "bends_by_predicted": Block(smooth_bends, ordered(predicted), "predicted"),
        "with_predicted": Block(one, named("with_predicted"), "predicted"),
        "modification": Block({**slopes, **parabola}, named("modifiers"), "modification"),
        "modified_control": Block(one, named("rank_by_modifiers"), "modification"),
        "tested": Block(one, named("tested"), FREE_SD),
    }
    of_question = {
        "asked_slopes": Block(slopes, named("lines"), FREE_SD),
        "asked_control": Block(one, named("lines", "bends", "rank_by_lines"), FREE_SD),
        "asked_parabola": Block(parabola, named("lines"), UNSEEN_SD),
        "asked_control_parabola": Block(one, named("bend_by_lines"), UNSEEN_SD),
        "asked_bends": Block({**slopes, **parabola}, named("bends"), "asked"),
        "asked_control_bends": Block(one, named("rank_by_bends"), "asked"),
    }
    varying = {
        "gain": Block(slopes, ordered(rank, 1, 1), UNSEEN_SD),
        "rough_gain": Block(line, ordered(rank, 2), "varying"),
        "varying_bends": Block(bends, ordered(rank), "varying"),
    }
    return blocks | of_question | (varying if varying_effect else {})
