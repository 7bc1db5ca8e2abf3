"""Powers of a column far from zero, such as a cubic in the calendar year.

Over thirty years, a quadratic explains all but 10⁻¹¹ of the variance of the year's cube. That would
pass for collinearity, and no normal equations could be solved with it. Orthogonal polynomials span
the same space, and so give the same fit.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legvander

from ivdose.arrays import FloatArray
from ivdose.data.columns import Column

_HIGHEST_DEGREE = 6
# What a power adds to the others must be this many times the rounding error of its values, and
# must be a polynomial to within the inverse of this.
_CLEARLY = 100


def orthogonal_powers(columns: Sequence[Column], first: Column) -> list[Column] | None:
    """If ``first`` is collinear only as a power is with lower ones, their orthogonal polynomials.

    Parameters
    ----------
    columns : sequence of Column
        Those of the same role as ``first``.
    first : Column
        One of the columns in a near-collinearity, which may be the variable itself.

    Returns
    -------
    list of Column, or None
        ``columns``, with each higher power replaced by its residual from the lower ones.
    """
    if first.labels is not None:
        return None
    variable = _centred(first.values)
    variable /= np.abs(variable).max()
    polynomials = np.linalg.qr(legvander(variable, _HIGHEST_DEGREE))[0]
    lower = [_unit(variable)]
    replaced = {}
    for column in columns:
        if column is first or column.labels is not None:
            continue
        values = _centred(column.values)
        if abs(_unit(values) @ lower[0]) < 0.99:
            continue
        new = _residual(values, np.array(lower).T)
        size = np.linalg.norm(new)
        rounding = np.finfo(float).eps * np.linalg.norm(column.values)
        misfit = np.linalg.norm(_residual(new, polynomials))
        if size > _CLEARLY * max(rounding, misfit):
            lower.append(new / size)
            replaced[column.name] = replace(column, values=_by_value(new, first.values))
    return [replaced.get(column.name, column) for column in columns] if replaced else None


def _centred(values: FloatArray) -> FloatArray:
    once = values - values.mean()
    return once - once.mean()


def _unit(values: FloatArray) -> FloatArray:
    return values / np.linalg.norm(values)


def _residual(values: FloatArray, orthonormal: FloatArray) -> FloatArray:
    """Projecting twice takes out the rounding error of the first projection."""
    for _ in range(2):
        values = values - orthonormal @ (values @ orthonormal)
    return values


def _by_value(values: FloatArray, variable: FloatArray) -> FloatArray:
    """Exactly the same in rows with the same variable, which rounding would not leave them."""
    _, example, back = np.unique(variable, return_index=True, return_inverse=True)
    return values[example][back]
