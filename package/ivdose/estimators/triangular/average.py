"""The curve θ̂(a) = (1/n) Σ w Ŷᵢ(a), and its errors. Under a link they are those of g(θ̂).

Every row at every dose would take too long. But as functions of the dose, the rows' outcomes and
their derivatives span few dimensions. So all rows are evaluated at a few *anchor* doses, and each
other dose is a linear combination of those, by an interpolative decomposition.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.interpolative import interp_decomp, reconstruct_interp_matrix

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.triangular.surface import ControlSurface
from ivdose.estimators.triangular.terms import sampled_total
from ivdose.numerics.columns import row_products
from ivdose.numerics.links import Link
from ivdose.numerics.moments import Factored, combine_cluster_dimensions
from ivdose.numerics.sandwich import cluster_parts, row_chunks, sandwich

_ANCHOR_ROWS = 50
_ANCHOR_TOLERANCE = 1e-6
_TINY = 1e-12


@dataclass(frozen=True)
class Average:
    """The curve at b doses.

    Attributes
    ----------
    values : (b,) array
    sampling : (b + 1, b + 1) array
        The sampling covariance of the values and, last, of the first stage's relative slope.
    prior : (b, b) array
        The mean square of the bias that the priors give the values.
    parts : tuple of (clusters, b + 1) arrays
        Each cluster's influence.
    others : (j, j) array
        The sampling covariance of any other estimates that were asked for.
    """

    values: FloatArray
    sampling: FloatArray
    prior: FloatArray
    parts: tuple[Factored, ...]
    others: FloatArray


def average(surface: ControlSurface, doses: FloatArray, others: FloatArray) -> Average:
    """A row's influence is gradient · bread · its scores, plus w (Ŷᵢ(a) − θ̂(a)) / n.

    ``others`` is the (j, P) bread of further estimates, which share the one pass over the rows.
    """
    controls, link = surface.design.ranks.location.controls, surface.fit.outcome.link
    shares = controls.weight / len(controls.weight)
    every = surface.design.moving(doses)[:, :, None]
    anchors, loadings = _anchors(surface, every)
    moving, means = every[:, anchors], np.zeros(len(anchors))

    index = surface.design.ranks.location.index
    gradient = sampled_total(
        lambda s: surface.derivatives(moving, s, shares[None, s]), shares, index
    )
    of_anchors = gradient @ surface.bread
    bread = np.vstack([of_anchors, surface.relative_slope, others])

    def influences() -> Iterator[FloatArray]:
        """θ̂ is not yet known, so w / n comes last, by itself."""
        for rows in row_chunks(len(shares)):
            imputed = surface.imputed(moving, rows) * shares[rows]
            means[:] += imputed.sum(axis=1)
            influence = surface.influence(bread, rows)
            influence[: len(anchors)] += imputed
            yield np.vstack([influence, shares[rows]])

    parts = cluster_parts(controls.sample, influences()) if controls.sample.clusters else []
    if parts:
        covariance = combine_cluster_dimensions([part.T @ part for part in parts])
    else:
        covariance = sandwich(controls.sample, influences())

    curve = _inside(link, loadings @ means)
    loadings = loadings / link.slope(curve)[:, None]
    centring = np.eye(len(bread), len(bread) + 1)
    centring[: len(anchors), -1] = -means
    of_curve, of_others = np.split(centring * np.sqrt(surface.inflation), [len(anchors) + 1])
    to_curve, biases = block_diag(loadings, 1) @ of_curve, loadings @ of_anchors
    return Average(
        values=link.of_mean(curve),
        sampling=to_curve @ covariance @ to_curve.T,
        prior=biases * surface.bias @ biases.T,
        parts=tuple(Factored((part,), (to_curve.T,)) for part in parts),
        others=of_others @ covariance @ of_others.T,
    )


def _inside(link: Link, means: FloatArray) -> FloatArray:
    """Kept where the link is finite."""
    least, greatest = link.mean(np.array([-np.inf, np.inf]))
    return np.clip(means, least + _TINY, greatest - _TINY)


def _anchors(surface: ControlSurface, moving: FloatArray) -> tuple[IntArray, FloatArray]:
    """The positions of k anchors, and the (doses, k) array that gives every dose from them."""
    link = surface.fit.outcome.link
    rows = slice(None, None, max(len(surface.fit.linear) // _ANCHOR_ROWS, 1))
    means = link.mean(surface.predictors(moving, rows)).T
    table = np.vstack([means, row_products(link.slope(means), moving[:, :, 0])])
    sizes = np.linalg.norm(table, axis=0) + 1e-300  # so that a small risk keeps its digits
    square = np.linalg.qr(table / sizes, mode="r")
    count, order, combinations = interp_decomp(square, _ANCHOR_TOLERANCE, rand=False)
    anchors = order[:count]
    loadings = reconstruct_interp_matrix(order, combinations).T
    return anchors, loadings * sizes[:, None] / sizes[anchors]
