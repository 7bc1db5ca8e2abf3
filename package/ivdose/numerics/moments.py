"""Totals of scores by bin, with their covariance: all that inference needs from the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ivdose.arrays import FloatArray
from ivdose.numerics.constants import TWO_WAY_FLOOR

_USUAL_CRITICAL = float(ndtri(0.975))


@dataclass(frozen=True)
class Factored:
    """The matrix Σ_j left_j · right_j, kept as its factors. ``numpy.asarray`` multiplies them out.

    A row for each of many clusters and a column for each bin would not fit in memory, but the left
    factors are sparse or narrow.
    """

    left: tuple[Any, ...]
    right: tuple[FloatArray, ...]

    def __matmul__(self, matrix: FloatArray) -> Factored:
        return Factored(self.left, tuple(right @ matrix for right in self.right))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        products = (left @ right for left, right in zip(self.left, self.right, strict=True))
        return np.asarray(sum(products), dtype=dtype)


Part: TypeAlias = FloatArray | Factored


@dataclass(frozen=True)
class Moments:
    """The totals of k scores in b bins.

    A *form* is a (p, j, b) array, j ≤ k: p linear combinations of the first j scores' totals.

    Attributes
    ----------
    totals : (k, b) array
    covariance : (k·b, k·b) array
        Second moments about zero, summed over clusters. For a form with mean zero, as under a
        null hypothesis, they give its variance; for any other they overstate it.
    parts : tuple of (clusters, k·b) arrays, which may be `Factored`
        Each cluster's part in the totals, for each of `Sample.clusters`. They are kept only to
        relate two fits that share clusters, and never saved.
    prior : (k·b, k·b) array, optional
        The part of ``covariance`` that a prior supplies. The rest is sampling error.
    degrees_of_freedom : float
        Of Student's t, which ``covariance`` holds as a 95% interval needs it: see `of`.
    """

    totals: FloatArray
    covariance: FloatArray
    parts: tuple[Part, ...] = ()
    prior: FloatArray | None = None
    degrees_of_freedom: float = np.inf

    @classmethod
    def of(
        cls,
        totals: FloatArray,
        sampling: FloatArray,
        prior: FloatArray | None,
        degrees_of_freedom: float,
        parts: tuple[Part, ...] = (),
    ) -> Moments:
        """With the covariance (t/z)² · (sampling + prior), for the 95% points t and z.

        Both parts are estimated from the same independent units, so both take Student's t.
        """
        factor = _student_ratio(degrees_of_freedom, _USUAL_CRITICAL) ** 2
        if prior is None:
            return cls(totals, factor * sampling, parts, None, degrees_of_freedom)
        return cls(totals, factor * (sampling + prior), parts, factor * prior, degrees_of_freedom)

    def critical(self, normal: float) -> float:
        """The critical value for ``covariance`` that has the level of a normal one."""
        usual = _student_ratio(self.degrees_of_freedom, _USUAL_CRITICAL)
        return normal * _student_ratio(self.degrees_of_freedom, normal) / usual

    def mapped(self, matrix: FloatArray) -> Moments:
        """The moments of ``matrix @ totals``, for one score."""
        return replace(
            self,
            totals=self.totals @ matrix.T,
            covariance=matrix @ self.covariance @ matrix.T,
            parts=tuple(part @ matrix.T for part in self.parts),
            prior=None if self.prior is None else matrix @ self.prior @ matrix.T,
        )

    def of_forms(self, form: FloatArray) -> Moments:
        """The moments of a form's rows."""
        flat = form.reshape(len(form), -1)
        matrix = np.pad(flat, ((0, 0), (0, self.totals.size - flat.shape[1])))
        return replace(self, totals=self.totals.reshape(1, -1), parts=()).mapped(matrix)

    def prior_share(self, form: FloatArray) -> FloatArray:
        """The share of the variance of each row of a form that the prior supplies."""
        if self.prior is None:
            return np.zeros(len(form))
        from_prior = inner(Moments(self.totals, self.prior).spread(form), form)
        return from_prior / np.maximum(inner(self.spread(form), form), 1e-300)

    def packed(self) -> FloatArray:
        """The covariance's upper triangle, row by row."""
        return self.covariance[np.triu_indices(self.totals.size)]

    @classmethod
    def unpack(cls, totals: FloatArray, packed: FloatArray) -> Moments:
        """The inverse of `packed`."""
        covariance, upper = np.empty((totals.size,) * 2), np.triu_indices(totals.size)
        covariance[upper] = covariance[upper[::-1]] = packed
        return cls(totals, covariance)

    def value(self, form: FloatArray) -> FloatArray:
        """The p values of a form."""
        return form.reshape(len(form), -1) @ self.totals[: form.shape[1]].ravel()

    def spread(self, form: FloatArray) -> FloatArray:
        """The form times the covariance. `inner` with another form gives their covariances."""
        flat = form.reshape(len(form), -1)
        return (flat @ self.covariance[: flat.shape[1], : flat.shape[1]]).reshape(form.shape)

    def between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The covariance of every row of one form with every row of another."""
        return self.spread(first).reshape(len(first), -1) @ second.reshape(len(second), -1).T


def _student_ratio(degrees_of_freedom: float, critical: float) -> float:
    """t/z, where t has the same tail probability as the normal critical value z."""
    if degrees_of_freedom == np.inf:
        return 1.0
    critical = max(critical, 1e-3)  # the ratio has a limit at zero
    return float(stdtrit(degrees_of_freedom, ndtr(-critical)) / -critical)


def inner(first: FloatArray, second: FloatArray) -> FloatArray:
    """Row-by-row inner products of two forms."""
    return np.einsum("pkb,pkb->p", first, second)


def gmm_criterion(values: FloatArray, covariance: FloatArray, mix: FloatArray) -> float:
    """The continuously updated GMM criterion of the moments ``mix @ values``.

    ``values`` is (j, m) and ``covariance`` (j, m, j, m). A weak instrument cannot inflate its
    least value, as it can the two-step statistic that the paper's own test is defined by.
    """
    variance = np.einsum("i,iajb,j->ab", mix, covariance, mix)
    return float(mix @ values @ np.linalg.lstsq(variance, mix @ values, rcond=1e-10)[0])


def combine_cluster_dimensions(covariances: Sequence[FloatArray]) -> FloatArray:
    """One covariance from those within each of `Sample.clusters`.

    For two dimensions it is V = V₁ + V₂ − V₁₂, where V₁₂ clusters on their intersection (Cameron,
    Gelbach and Miller 2011). A difference can be nearly zero or negative, so with F the
    `two_way_floor`, any negative eigenvalues of V − F are set to zero. No linear combination then
    has a variance below the floor's.
    """
    if len(covariances) == 1:
        return covariances[0]
    first, second, cells = covariances
    floor = two_way_floor(first, second)
    sizes = np.sqrt(np.diag(first + second)) + 1e-150
    scale = np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh((first + second - cells - floor) / scale)
    return floor + (vectors * np.maximum(values, 0)) @ vectors.T * scale


def two_way_floor(first: FloatArray, second: FloatArray) -> FloatArray:
    """The least that a two-way covariance is allowed to be, given the two one-way ones."""
    return TWO_WAY_FLOOR * (first + second) / 2
