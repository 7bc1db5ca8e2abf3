"""A block of predictors, without names: all that a backend ever sees of the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Features:
    """Numeric and categorical predictors for the same rows. Either part may have no columns.

    Attributes
    ----------
    numeric : (n, p) float array
    factors : (n, q) int array
        Column j holds codes from 0 to ``levels[j] - 1``.
    levels : tuple of int
        The number of categories of each factor in the whole sample. A subset of the rows
        need not hold them all.

    Examples
    --------
    >>> features = ivdose.Features(np.array([[0.5], [1.5]]), np.array([[1], [0]]), (2,))
    >>> len(features), features.width
    (2, 2)
    """

    numeric: FloatArray
    factors: IntArray
    levels: tuple[int, ...] = ()

    @classmethod
    def of(cls, numeric: FloatArray) -> Features:
        """Wrap a vector or a matrix of numeric predictors.

        Parameters
        ----------
        numeric : (n,) or (n, p) array

        Returns
        -------
        Features
            With no factors.

        Examples
        --------
        >>> ivdose.Features.of([0.5, 1.5, 2.5]).numeric.shape
        (3, 1)
        """
        values = np.asarray(numeric, dtype=float)
        values = values[:, None] if values.ndim == 1 else values
        return cls(values, np.empty((len(values), 0), dtype=np.intp))

    @classmethod
    def empty(cls, rows: int) -> Features:
        """No predictors at all.

        Parameters
        ----------
        rows : int

        Returns
        -------
        Features
            With that many rows and no columns.

        Examples
        --------
        >>> ivdose.Features.empty(3).numeric.shape
        (3, 0)
        """
        return cls.of(np.empty((rows, 0)))

    def __len__(self) -> int:
        return len(self.numeric)

    @property
    def width(self) -> int:
        """The number of predictors of both kinds."""
        return int(self.numeric.shape[1] + self.factors.shape[1])

    def take(self, rows: IntArray | slice) -> Features:
        """Select rows by position.

        Parameters
        ----------
        rows : int array or slice

        Returns
        -------
        Features
            With the same ``levels``.

        Examples
        --------
        >>> features = ivdose.Features(np.array([[0.5], [1.5]]), np.array([[1], [0]]), (2,))
        >>> features.take(np.array([1])).numeric
        array([[1.5]])
        """
        return Features(self.numeric[rows], self.factors[rows], self.levels)

    def join(self, other: Features) -> Features:
        """Put the columns of ``other`` after these.

        Parameters
        ----------
        other : Features
            Of the same rows.

        Returns
        -------
        Features

        Examples
        --------
        >>> features = ivdose.Features(np.array([[0.5], [1.5]]), np.array([[1], [0]]), (2,))
        >>> features.join(ivdose.Features.of([7.0, 8.0])).numeric
        array([[0.5, 7. ],
               [1.5, 8. ]])
        """
        return Features(
            np.hstack([self.numeric, other.numeric]),
            np.hstack([self.factors, other.factors]),
            self.levels + other.levels,
        )

    def one_hot(self) -> FloatArray:
        """The numeric columns, then one indicator for every category of every factor.

        Returns
        -------
        (n, p + sum(levels)) array

        Examples
        --------
        >>> features = ivdose.Features(np.array([[0.5], [1.5]]), np.array([[1], [0]]), (2,))
        >>> features.one_hot()
        array([[0.5, 0. , 1. ],
               [1.5, 1. , 0. ]])
        """
        indicators = [self.factors[:, [j]] == np.arange(k) for j, k in enumerate(self.levels)]
        return np.hstack([self.numeric, *indicators])

    def cells(self) -> IntArray:
        """Number the combinations of categories that occur, from 0.

        Returns
        -------
        (n,) int array
            Each row's combination.

        Examples
        --------
        >>> features = ivdose.Features(np.array([[0.5], [1.5]]), np.array([[1], [0]]), (2,))
        >>> features.cells().tolist()
        [1, 0]
        """
        cell = np.zeros(len(self), dtype=np.intp)
        for codes, count in zip(self.factors.T, self.levels, strict=True):
            cell = np.unique(cell * count + codes, return_inverse=True)[1]
        return cell
