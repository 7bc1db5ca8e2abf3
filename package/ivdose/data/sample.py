"""The validated sample that every estimator starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.columns import Column
from ivdose.data.features import Features
from ivdose.data.information import histogram_design_effect
from ivdose.data.predictors import Predictor, as_columns, as_features
from ivdose.data.roles import Roles
from ivdose.data.source import Source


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
    instrument_names, covariate_names : tuple of Predictor
        What the columns of ``instruments`` and ``covariates`` are, in the order of the roles.
    source : Source or None
    effective_units : float or None
        How many clusters or rows carry the instrument's variation, if a fit found them to be so
        few that its intervals must be widened.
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
    instrument_names: tuple[Predictor, ...] = ()
    covariate_names: tuple[Predictor, ...] = ()
    source: Source | None = None
    effective_units: float | None = None

    @property
    def cluster(self) -> IntArray | None:
        """The clusters that folds keep whole."""
        return self.clusters[0] if self.clusters else None

    @cached_property
    def design_effect(self) -> float:
        """How many rows tell as much as one independent row. It is 1 without clusters.

        It is the least `histogram_design_effect` of the dose and the instruments.
        """
        least = histogram_design_effect(self.dose, self.clusters)
        for column in [*self.instruments.numeric.T, *self.instruments.factors.T]:
            if least > 1:
                least = min(least, histogram_design_effect(column, self.clusters))
        return least

    @property
    def independent_rows(self) -> int:
        """The sample's size for every choice of terms, bins and smoothing."""
        return round(len(self) / self.design_effect)

    def values_of(self, name: str) -> FloatArray | IntArray:
        """The numbers, or the codes of the categories, of a covariate or a fixed effect."""
        roles = self.roles
        if name in roles.fixed_effects:
            return self.effects[roles.fixed_effects.index(name)]
        return next(each.values for each in self.covariate_columns() if each.name == name)

    def instrument_columns(self) -> list[Column]:
        """The instruments, one by one and with their names."""
        return as_columns(self.instruments, self.instrument_names, "instrument")

    def covariate_columns(self) -> list[Column]:
        """The covariates, one by one and with their names."""
        return as_columns(self.covariates, self.covariate_names, "covariate")

    def with_predictors(
        self, instruments: Sequence[Column], covariates: Sequence[Column]
    ) -> Sample:
        """The same rows with other instruments and covariates."""
        instrument_features, instrument_names = as_features(instruments, len(self))
        covariate_features, covariate_names = as_features(covariates, len(self))
        return replace(
            self,
            instruments=instrument_features,
            covariates=covariate_features,
            instrument_names=instrument_names,
            covariate_names=covariate_names,
        )

    def __len__(self) -> int:
        return len(self.dose)
