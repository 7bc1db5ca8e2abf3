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
    cluster : (n,) int array or None
        Codes from 0, in order of first appearance.
    roles : Roles
    frame : DataFrame
        The kept rows with all their columns and their original index. Weighting functions
        are called on it.
    kept : (n,) int array
        The position of each row in the caller's table.
    dropped : int
        How many incomplete rows were left out, at the caller's request.
    notes : tuple of str
        Sentences about the data that the result should repeat.
    """

    outcome: FloatArray
    dose: FloatArray
    instruments: Features
    covariates: Features
    cluster: IntArray | None
    roles: Roles
    frame: pd.DataFrame
    kept: IntArray
    dropped: int = 0
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.dose)
