"""Spline terms of one variable, and their products. Columns are the rows of (p, n) arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.asinh_transform import AsinhTransform
from ivdose.curves.basis import ordered_splines
from ivdose.estimators.triangular.constants import DECAY, FARTHEST, HIGHEST_ORDER, SAMPLED_ROWS
from ivdose.numerics.columns import consecutive_slices, standardise
from ivdose.numerics.residuals import Rows
from ivdose.numerics.sandwich import row_chunks

_QUANTILES = (np.arange(400) + 0.5) / 400
_TABLE_POINTS = 512


def sampled(rows: int, times: int = 1) -> Rows:
    """All the rows, or a fixed random `SAMPLED_ROWS` of them, or so many ``times`` that."""
    if rows <= times * SAMPLED_ROWS:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(rows, times * SAMPLED_ROWS, replace=False))


def sampled_total(
    function: Callable[[Rows], FloatArray], weight: FloatArray, index: FloatArray
) -> FloatArray:
    """A weighted total over all rows, from a function that gives it over some of the `sampled`.

    The sample grows with the kurtosis of the instruments' ``index``, since a rare instrument or
    uneven weights put most of the total in a few rows.
    """
    squares = weight * index**2
    kurtosis = np.mean(squares**2) / (np.mean(squares) ** 2 + 1e-300)
    some = sampled(len(weight), max(round(kurtosis / 3), 1))
    spans = row_chunks(len(weight[some]))
    parts = [function(span if isinstance(some, slice) else some[span]) for span in spans]
    return np.sum(parts, axis=0) * weight.sum() / weight[some].sum()


def by_spans(function: Callable[[Rows], FloatArray], rows: int) -> FloatArray:
    """The (k, n) values of a function that gives those of a span of rows."""
    whole = np.empty((len(function(slice(1))), rows))
    for span in row_chunks(rows):
        whole[:, span] = function(span)
    return whole


def winsorised(values: FloatArray) -> FloatArray:
    """Standardised, and kept within `FARTHEST` SDs."""
    return np.clip(standardise(values), -FARTHEST, FARTHEST)


def interpolate(table: FloatArray, low: float, high: float, values: FloatArray) -> FloatArray:
    """Read k functions off a (points, k) table from ``low`` to ``high``, and as lines beyond."""
    position = (values - low) * ((len(table) - 1) / (high - low))
    left = np.minimum(np.maximum(position, 0), len(table) - 2).astype(np.intp)
    found = np.diff(table, axis=0).take(left, axis=0)
    found *= (position - left)[:, None]
    found += table.take(left, axis=0)
    return found.T


class Splines:
    """Up to ``count`` `ordered_splines` of a variable, orthonormal over some of its values.

    The j-th has the order j: a line, a parabola, a cubic, and then one more turn each. Skewed
    values are first put on an asinh scale. A variable with few values has fewer terms.
    """

    def __init__(self, values: FloatArray, count: int) -> None:
        quantiles = np.quantile(
            values[sampled(len(values))], _QUANTILES, method="averaged_inverted_cdf"
        )
        places, counts = np.unique(quantiles.round(9), return_counts=True)
        self._transform, self._ends = AsinhTransform(), (0.0, 1.0)
        self._table = np.zeros((2, 1))
        if len(places) > 1:
            if len(places) > count and np.ptp(np.quantile(quantiles, [0.3, 0.7])) > 0:
                self._transform = AsinhTransform.of(places, counts)
            places = self._transform(places)
            self._ends = places[0], places[-1]
            splines = ordered_splines(places, counts.astype(float), count)
            self._table = splines(np.linspace(*self._ends, _TABLE_POINTS))

    def __call__(self, values: FloatArray) -> FloatArray:
        """Every term at these values, as a (terms, m) array."""
        return interpolate(self._table, *self._ends, self._transform(values))


Factor = Mapping[int, int]
"""Some rows of an array of terms: the position of each, and its order."""


def ordered(span: slice, lowest: int = 1, highest: int = HIGHEST_ORDER) -> Factor:
    """The terms of a block of splines whose orders lie from ``lowest`` to ``highest``."""
    orders = enumerate(range(span.start, span.stop), start=1)
    return {position: order for order, position in orders if lowest <= order <= highest}


def alike(span: slice) -> Factor:
    """The terms of a block in which none is rougher than another."""
    return dict.fromkeys(range(span.start, span.stop), 1)


@dataclass(frozen=True)
class Block:
    """The products of some terms in the dose with some terms that do not move with it.

    Attributes
    ----------
    prior : float or str
        The prior SD of every coefficient, or the name of a scale that the marginal likelihood
        finds. Under a scale, the SDs fall with the product of the two orders.
    """

    moving: Factor
    fixed: Factor
    prior: float | str


class Products:
    """The columns of a model, each one term that moves with the dose times one that does not.

    Attributes
    ----------
    moving, fixed : (p,) int arrays
        The positions of each column's two terms.
    scales : (p,) str array
        The name of the scale of each column's prior, which is empty if the prior is fixed.
    sizes : (p,) array
        The prior SDs, as multiples of their scales. The smoothest column under a scale has 1.
    """

    def __init__(self, blocks: Iterable[Block]) -> None:
        columns = [
            (j, k, first * second, block.prior)
            for block in blocks
            for j, first in block.moving.items()
            for k, second in block.fixed.items()
            if first * second <= HIGHEST_ORDER or 1 in (first, second)
        ]
        moving, fixed, orders, priors = zip(*columns, strict=True)
        self.moving, self.fixed = np.array(moving), np.array(fixed)
        self.scales = np.array([prior if isinstance(prior, str) else "" for prior in priors])
        self.sizes = np.array([1.0 if isinstance(prior, str) else prior for prior in priors])
        for name in set(self.scales) - {""}:
            own = np.array(orders)[self.scales == name]
            self.sizes[self.scales == name] = (own / own.min()) ** -DECAY

    def __len__(self) -> int:
        return len(self.moving)

    def columns(self, moving: FloatArray, fixed: FloatArray) -> FloatArray:
        """The (p, m) products, from both kinds of terms in m rows."""
        columns = np.ascontiguousarray(moving)[self.moving]
        columns *= fixed[self.fixed]
        return columns

    def slopes(self, coefficients: FloatArray, terms: int, fixed: FloatArray) -> FloatArray:
        """Each row's own coefficients on the moving terms, as a (terms, m) array."""
        matrix = np.zeros((terms, len(fixed)))
        matrix[self.moving, self.fixed] = coefficients
        return matrix @ fixed


class Terms:
    """Named blocks of terms, stacked in one array.

    Attributes
    ----------
    values : (k, m) array
    at : dict of slices
    """

    def __init__(self, **blocks: FloatArray) -> None:
        arrays = {name: np.atleast_2d(block) for name, block in blocks.items()}
        self.values = np.vstack(list(arrays.values()))
        self.at = consecutive_slices({name: len(block) for name, block in arrays.items()})
