"""Find a column that is a linear combination of others, whatever their units and origins."""

from collections.abc import Sequence

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.columns import Column

# The share of variance left unexplained. Values rounded to five digits leave less than this;
# calendar years and their squares leave a hundred times more.
_TOLERANCE = 1e-8


def find_combination(
    basis: Sequence[Column], targets: Sequence[Column], rows: IntArray
) -> tuple[Column, list[Column]] | None:
    """A member of ``basis`` that the others determine, or a target that ``basis`` determines.

    A factor is determined only if all its indicators are: two factors that share one category,
    such as "not asked", each still add something.

    Parameters
    ----------
    rows : int array
        The rows to search first, in which every column varies and every category occurs.

    Returns
    -------
    The column and those that determine it, or None.
    """
    if not basis or len(basis) + len(targets) < 2:
        return None
    columns, rows = [*basis, *targets], np.unique(rows)
    while True:
        design = _Design(columns, rows)
        found = design.search(len(basis))
        if found is None:
            return None
        culprit, coefficients = found
        residual = design.residual(coefficients)
        if residual.var() < 10 * _TOLERANCE * design.residual(coefficients, only=culprit).var():
            weight = np.bincount(design.owner, coefficients**2)
            others = [c for j, c in enumerate(columns) if j != culprit and weight[j] > 1e-6]
            return columns[culprit], others
        # The combination fails in other rows: search again with the worst of them.
        residual = np.abs(residual)
        residual[rows] = -1
        extra = min(len(rows) // 4, len(residual) - len(rows))
        if not extra:
            return None
        rows = np.union1d(rows, np.argpartition(residual, -extra)[-extra:])


class _Design:
    """Numeric columns and indicators of all categories but the first, standardised on some rows."""

    def __init__(self, columns: Sequence[Column], rows: IntArray) -> None:
        self.columns = columns
        blocks = [
            column.values[None, rows]
            if column.labels is None
            else column.values[rows] == np.arange(1, len(column.labels))[:, None]
            for column in columns
        ]
        self.owner = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        matrix = np.concatenate(blocks, dtype=float)
        self.centre = matrix.mean(axis=1)
        matrix -= self.centre[:, None]
        # A second pass takes out the rounding error of a mean far from zero.
        matrix -= matrix.mean(axis=1, keepdims=True)
        gram = matrix @ matrix.T
        self.scale = np.sqrt(np.diag(gram))
        self.correlation = gram / np.outer(self.scale, self.scale)

    def search(self, basis_size: int) -> tuple[int, FloatArray] | None:
        """A determined column, and the coefficients of a combination with it that vanishes."""
        if np.linalg.eigvalsh(self.correlation)[0] > _TOLERANCE:
            return None
        in_basis = self.owner < basis_size
        null = self._null_space(in_basis)
        # Of two columns that determine each other, blame the later one.
        for j in [*reversed(range(basis_size)), *range(basis_size, len(self.columns))]:
            own = self.owner == j
            space = null if j < basis_size else self._null_space(in_basis | own)
            if space.shape[1] < own.sum():
                continue
            if np.linalg.svd(space[own], compute_uv=False)[-1] > 1e-3:
                # A mix of the indicators, with weights that no pattern in the data will share.
                mix = np.random.default_rng(0).uniform(1, 2, own.sum())
                return j, space @ np.linalg.lstsq(space[own], mix, rcond=None)[0]
        return None

    def _null_space(self, chosen: np.ndarray) -> FloatArray:
        values, vectors = np.linalg.eigh(self.correlation[np.ix_(chosen, chosen)])
        space = np.zeros((len(chosen), int((values < _TOLERANCE).sum())))
        space[chosen] = vectors[:, values < _TOLERANCE]
        return space

    def residual(self, coefficients: FloatArray, only: int | None = None) -> FloatArray:
        """The combination, or one column's term of it, in all rows."""
        total = np.zeros(len(self.columns[0].values))
        for j, column in enumerate(self.columns):
            own = self.owner == j
            if only not in (None, j) or np.abs(coefficients[own]).max() < 1e-9:
                continue
            slopes, centres = coefficients[own] / self.scale[own], self.centre[own]
            if column.labels is None:
                total += (column.values - centres[0]) * slopes[0]
            else:
                total += (np.append(0, slopes) - slopes @ centres)[column.values]
        return total
