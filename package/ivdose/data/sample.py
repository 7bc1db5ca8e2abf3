"""The validated sample that every estimator starts from."""

from dataclasses import dataclass

import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.data.roles import Roles


@dataclass(frozen=True)
class Offset:
    """How what was taken out of the outcome, as fixed effects, depends on j estimates.

    Attributes
    ----------
    shapes : (j, n) array
        How each row's outcome moves with each estimate.
    influence : (j, n) array
        Each row's part in their errors, still to be weighted and divided by n.
    """

    shapes: FloatArray
    influence: FloatArray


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
    offset : Offset or None
        If the fixed effects were taken out of the outcome, what their error adds to the curve's.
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
    offset: Offset | None = None
    dropped: int = 0
    notes: tuple[str, ...] = ()

    @property
    def cluster(self) -> IntArray | None:
        """The clusters that folds keep whole."""
        return self.clusters[0] if self.clusters else None

    def values_of(self, name: str) -> FloatArray | IntArray:
        """The numbers, or the codes of the categories, of a covariate or a fixed effect."""
        roles = self.roles
        if name in roles.fixed_effects:
            return self.effects[roles.fixed_effects.index(name)]
        factors = [each for each in roles.covariates if each in roles.categorical]
        if name in factors:
            return self.covariates.factors[:, factors.index(name)]
        numeric = [each for each in roles.covariates if each not in factors]
        return self.covariates.numeric[:, numeric.index(name)]

    def __len__(self) -> int:
        return len(self.dose)
