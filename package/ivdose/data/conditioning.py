"""Tell columns that are collinear from those that only seem so, as powers of a calendar year do.

Over thirty years, a quadratic explains all but 10⁻¹¹ of the variance of the year's cube, and no
normal equations could be solved with it. What is left is still a million times the rounding error
of its values. That residual spans the same space beside the lower powers, so it gives the same fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander

from ivdose import limits
from ivdose.arrays import FloatArray
from ivdose.data.columns import Column

# A residual is real if it is this many times the rounding error that could have made it.
_CLEARLY = 100
# A column is worth replacing if its residual is under this share of its length.
_WEAK = 0.01
_HIGHEST_DEGREE = 6
_POLYNOMIAL_ROWS = 2000
_CHUNK_ROWS = 8192


@dataclass(frozen=True)
class _Residual:
    """What a constant, the categories and the earlier numbers leave of a numeric column.

    Attributes
    ----------
    size : float
        Its root mean square, or 0 if rounding error explains it.
    slopes : list of (Column, array)
        The columns that each take out more than is left, with a slope for the number, or a shift
        for each category.
    """

    column: Column
    size: float
    slopes: list[tuple[Column, FloatArray]]

    def values(self) -> FloatArray:
        """Row by row, so that rows with the same columns get exactly the same value."""
        values = self.column.values - self.column.values.mean()
        for other, slopes in self.slopes:
            if other.labels is None:
                values -= slopes * (other.values - other.values.mean())
            else:
                values -= slopes[other.values]
        return values


def independent_columns(given: Sequence[Column], candidates: Sequence[Column]) -> list[Column]:
    """The numeric candidates that a constant, ``given`` and the earlier candidates do not span."""
    if not candidates:
        return []
    residuals = list(_residuals([*given, *candidates]))[-len(candidates) :]
    return [residual.column for residual in residuals if residual.size]


def with_residual_powers(columns: Sequence[Column]) -> list[Column]:
    """The columns, with its residual in place of each power or product that seems collinear.

    Any other near-collinearity may be an exact one whose values were stored with few digits.
    """
    replaced = {
        each.column.name: replace(each.column, values=each.values())
        for each in _residuals(columns)
        if 0 < each.size < _WEAK * each.column.values.std()
        and (each.column.sources or _is_polynomial(each))
    }
    return [replaced.get(column.name, column) for column in columns]


def centred_in_groups(column: Column, effects: Sequence[Column]) -> Column:
    """A group's trend less its mean in that group, if a fixed effect absorbs the difference.

    As it stands, the group's indicator times the year is nearly the indicator itself.
    """
    if column.labels is not None or not effects:
        return column
    inside = column.values != 0
    own = column.values[inside]
    if inside.all() or not 0 < own.std() < 10 * _WEAK * abs(own.mean()):
        return column
    for effect in effects:
        is_touched = np.bincount(effect.values, inside) > 0
        if (is_touched[effect.values] == inside).all():
            return replace(column, values=column.values - own.mean() * inside)
    return column


def _residuals(columns: Sequence[Column]) -> Iterator[_Residual]:
    """Gram-Schmidt on the triangular factor of the design, for each numeric column in turn."""
    categories = [column for column in columns if column.labels is not None]
    if sum(_width(column) for column in categories) > limits.MAX_LEVELS_IN_ALL:
        categories = []  # they are refused later
    columns = categories + [column for column in columns if column.labels is None]
    owner = np.repeat(np.arange(len(columns)), [_width(column) for column in columns])
    factor = _triangular_factor(columns)
    lengths = np.linalg.norm(factor, axis=0)
    means = np.array([c.values.mean() if c.labels is None else 0 for c in columns])[owner]
    rounding = np.finfo(float).eps * np.hypot(lengths, means)
    # The orthonormal directions so far, and each as a combination of the design's columns.
    directions, recipes = np.zeros((2, len(owner), len(owner)))
    for j, column in enumerate(columns[k] for k in owner):
        left, combination = factor[:, j].copy(), np.eye(1, len(owner), j)[0]
        for _ in range(2):  # a second pass removes the first's rounding error
            along = directions[:j] @ left
            left -= along @ directions[:j]
            combination -= along @ recipes[:j]
        size = float(np.linalg.norm(left))
        if size > _CLEARLY * np.abs(combination) @ rounding:
            directions[j], recipes[j] = left / size, combination / size
        else:
            size = 0
        if column.labels is None:
            taken = np.where(np.abs(combination) * lengths > size, -combination, 0)
            slopes = [
                (
                    columns[k],
                    np.r_[0, taken[owner == k]] if k < len(categories) else taken[owner == k],
                )
                for k in np.unique(owner[:j][taken[:j] != 0])
            ]
            yield _Residual(column, size, slopes)


def _width(column: Column) -> int:
    return 1 if column.labels is None else len(column.labels) - 1


def _triangular_factor(columns: Sequence[Column]) -> FloatArray:
    """A square matrix whose columns have the centred design's angles and root mean squares."""
    rows = len(columns[0].values)
    centres = [column.values.mean() for column in columns]
    factor = np.zeros((1 + sum(map(_width, columns)),) * 2)
    for start in range(0, rows, _CHUNK_ROWS):
        span = slice(start, min(start + _CHUNK_ROWS, rows))
        blocks = [np.ones(span.stop - start)]
        for column, centre in zip(columns, centres, strict=True):
            if column.labels is None:
                blocks.append(column.values[span] - centre)
            else:
                blocks.append(column.values[span, None] == np.arange(1, len(column.labels)))
        factor = np.asarray(np.linalg.qr(np.vstack([factor, np.column_stack(blocks)]), mode="r"))
    return factor[1:, 1:] / np.sqrt(rows)


def _is_polynomial(residual: _Residual) -> bool:
    """Whether the column, where it is not zero, is a polynomial in one that nearly explains it."""
    rows = np.flatnonzero(residual.column.values)
    rows = rows[:: len(rows) // _POLYNOMIAL_ROWS + 1]
    values = residual.column.values[rows] - residual.column.values[rows].mean()
    for other, _ in residual.slopes:
        variable = other.values[rows]
        if other.labels is None and np.ptp(variable) and np.ptp(values):
            basis = legvander(
                2 * (variable - variable.min()) / np.ptp(variable) - 1, _HIGHEST_DEGREE
            )
            misfit = values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
            if _CLEARLY * misfit.std() < residual.size:
                return True
    return False
