"""The validated sample that every estimator starts from."""

from dataclasses import dataclass

import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.data.roles import Roles


@dataclass(frozen=True)
class Sample:
    """Complete, finite rows in their original order and units.

    Attributes
    ----------
    outcome, dose : (n,) float arrays
    instruments, covariates : Features
        Text, boolean and categorical columns are factors, and so are numeric columns with
        under five distinct values.
    roles : Roles
    frame : DataFrame
        The kept rows with all their columns and their original index. Weighting functions
        are called on it.
    kept : (n,) int array
        The position of each row in the caller's table.
    clusters : tuple of (n,) int arrays
        Codes from 0, in order of first appearance: none, one, or for two-way clusters the way
        with more levels, the other way, and their cells.
    weight : (n,) float array or None
        Positive sampling weights with a mean of one. None if there are none, or all are equal.
    effects : tuple of (n,) int arrays
        The levels of each set of fixed effects, none of them a singleton.
    offset : (n,) float array or None
        What was taken out of the outcome as fixed effects, with a mean of zero. Its sampling
        error belongs to the curve's height.
    dropped : int
        How many incomplete rows were left out, at the caller's request.
    notes : tuple of str
        Sentences about the data that the result should repeat.
    """

    outcome: FloatArray
    dose: FloatArray
    instruments: Features
    covariates: Features
    roles: Roles
    frame: pd.DataFrame
    kept: IntArray
    clusters: tuple[IntArray, ...] = ()
    weight: FloatArray | None = None
    effects: tuple[IntArray, ...] = ()
    offset: FloatArray | None = None
    dropped: int = 0
    notes: tuple[str, ...] = ()

    @property
    def cluster(self) -> IntArray | None:
        """The clusters that folds keep whole."""
        return self.clusters[0] if self.clusters else None

    def __len__(self) -> int:
        return len(self.dose)
