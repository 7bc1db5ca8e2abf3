"""Which columns of an interaction or a basis add something to the other terms."""

from collections.abc import Sequence

import numpy as np

from ivdose import limits
from ivdose.arrays import FloatArray
from ivdose.data.columns import Column

# The share of a column's length that must be left, as in R's `lm`. It is far below what the check
# of collinearity allows, so a column that is only nearly redundant is refused and not dropped.
_TOLERANCE = 1e-7
_CHUNK_ROWS = 8192


def independent_columns(given: Sequence[Column], candidates: Sequence[Column]) -> list[Column]:
    """The numeric candidates that a constant, ``given`` and the earlier candidates do not span."""
    if not candidates:
        return []
    # A column with more categories than this is refused later.
    given = [c for c in given if c.labels is None or len(c.labels) <= limits.MAX_LEVELS]
    factor = _triangular_factor([*given, *candidates])
    basis = np.empty((0, len(factor)))
    is_new = []
    for column in factor.T:
        residual = column - (basis @ column) @ basis
        residual -= (basis @ residual) @ basis  # a second pass removes the first's rounding error
        is_new.append(np.linalg.norm(residual) > _TOLERANCE * np.linalg.norm(column))
        if is_new[-1]:
            basis = np.vstack([basis, residual / np.linalg.norm(residual)])
    return [c for c, new in zip(candidates, is_new[-len(candidates) :], strict=True) if new]


def _triangular_factor(columns: Sequence[Column]) -> FloatArray:
    """R of the design's QR decomposition. Its columns have the design's lengths and angles."""
    rows = len(columns[0].values)
    centres = [column.values.mean() for column in columns]
    width = 1 + sum(1 if c.labels is None else len(c.labels) - 1 for c in columns)
    factor = np.empty((0, width))
    for start in range(0, rows, _CHUNK_ROWS):
        span = slice(start, min(start + _CHUNK_ROWS, rows))
        blocks = [np.ones(span.stop - start)]
        for column, centre in zip(columns, centres, strict=True):
            if column.labels is None:
                blocks.append(column.values[span] - centre)
            else:
                blocks.append(column.values[span, None] == np.arange(1, len(column.labels)))
        factor = np.asarray(np.linalg.qr(np.vstack([factor, np.column_stack(blocks)]), mode="r"))
    return factor
