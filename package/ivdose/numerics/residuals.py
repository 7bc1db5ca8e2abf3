"""Many columns less their projection on the controls, without holding them all."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.numerics.controls import Controls
from ivdose.numerics.sandwich import row_chunks

Rows: TypeAlias = slice | IntArray

_KEPT_ENTRIES = 20_000_000  # with more, making the columns anew at each use is the quicker way


class Residuals:
    """The residuals of p columns C, which a function gives for any span of rows.

    With X the controls, they are R = C − c̄ − BX for the means c̄ and the slopes B = CWX'(XWX')⁻. So
    RWR' = CWC' − n·c̄c̄' − BXWC', and one pass over the rows gives all their products. Any fixed
    effects are taken out of C first. ``keep`` may be false where C is cheap to get again.

    Attributes
    ----------
    raw : function
        From a span of rows to the (p, m) columns as they stand.
    means : (p,) array
    gram : (p, p) array
        The residuals' weighted products.
    """

    def __init__(
        self, controls: Controls, columns: Callable[[Any], FloatArray], keep: bool = True
    ) -> None:
        self._controls = controls
        rows, width = len(controls.weight), len(columns(slice(1)))
        self.raw = self._within = columns
        if controls.absorber or (keep and rows * width <= _KEPT_ENTRIES):
            whole = np.empty((width, rows))
            for span in row_chunks(rows):
                whole[:, span] = columns(span)
            within = controls.centre(whole.copy()) if controls.absorber else whole
            self.raw = lambda span: whole[:, span]
            self._within = lambda span: within[:, span]

        products = [self._products(span) for span in row_chunks(rows)]
        own, cross, sums = (np.sum(each, axis=0) for each in zip(*products, strict=True))
        self._shift = sums / rows
        self._slopes = controls.coefficients(cross)
        self._own: FloatArray = own
        self.means = controls.mean(whole) if controls.absorber else self._shift
        self.gram: FloatArray = own - np.outer(sums, self._shift) - self._slopes @ cross.T

    def raw_gram(self) -> FloatArray:
        """The weighted products of the columns as they stand."""
        if not self._controls.absorber:
            return self._own
        whole = self.raw(slice(None))
        return self._controls.weighted(whole) @ whole.T

    def combine(self, picks: FloatArray, span: slice) -> FloatArray:
        """A (k, p) array times the residuals of a span of rows."""
        values = picks @ self._within(span)
        values -= picks @ self._slopes @ self._controls.columns[:, span]
        values -= (picks @ self._shift)[:, None]
        return values

    def at(self, rows: Rows) -> tuple[FloatArray, FloatArray]:
        """All the columns at some rows, as they stand and as residuals."""
        raw = self.raw(rows)
        return raw, self.of(raw, rows, slice(None))[0]

    def of(
        self, raw: FloatArray, rows: Rows, part: slice, mixing: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Some of the columns, or combinations of those, as residuals and as they stand.

        ``raw`` holds all the columns at these rows, so that they are made only once.
        """

        def mixed(columns: FloatArray) -> FloatArray:
            return columns[part] if mixing is None else mixing @ columns[part]

        values = mixed(raw)
        within = mixed(self._within(rows)) if self._controls.absorber else values
        fitted = mixed(self._slopes) @ self._controls.columns[:, rows]
        fitted += mixed(self._shift)[:, None]
        return np.subtract(within, fitted, out=fitted), values

    def products(self, others: FloatArray) -> FloatArray:
        """The residuals times the transpose of a (k, n) array."""
        own = sum(self._within(span) @ others[:, span].T for span in row_chunks(others.shape[1]))
        fitted = self._slopes @ (self._controls.columns @ others.T)
        return own - fitted - np.outer(self._shift, others.sum(axis=1))

    def _products(self, span: slice) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A span's part in CWC', in CWX' and in the weighted sums of C."""
        controls = self._controls
        block = self._within(span)
        weighted = block if controls.sample.weight is None else block * controls.weight[span]
        return weighted @ block.T, weighted @ controls.columns[:, span].T, weighted.sum(axis=1)
