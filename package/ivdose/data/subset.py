"""Some of a sample's rows as a sample of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.arrays import IntArray
from ivdose.data.checks import check_size
from ivdose.data.columns import Column
from ivdose.data.groups import unit_mean, without_singletons
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.errors import DataError


def subset(sample: Sample, rows: IntArray) -> Sample:
    """Columns that are constant among the rows are left out, and so are new singletons."""
    count, rows = len(rows), without_singletons(sample.effects, rows)
    notes = [f"Left out {count - len(rows):,} singletons."] * (len(rows) < count)
    check_size(len(rows), limits.MIN_ROWS, notes)
    found = replace(
        sample,
        outcome=sample.outcome[rows],
        dose=sample.dose[rows],
        frame=sample.frame.take(rows),
        kept=sample.kept[rows],
        clusters=tuple(pd.factorize(codes[rows])[0] for codes in sample.clusters),
        weight=None if sample.weight is None else unit_mean(sample.weight[rows]),
        effects=tuple(pd.factorize(codes[rows])[0] for codes in sample.effects),
        dropped=0,
        notes=tuple(notes),
    ).with_predictors(
        _varying(sample.instrument_columns(), rows), _varying(sample.covariate_columns(), rows)
    )
    varies = {
        "outcome": np.ptp(found.outcome) > 0,
        "treatment": np.ptp(found.dose) > 0,
        "instrument": found.instruments.width or not sample.instruments.width,
    }
    for role in (role for role in varies if not varies[role]):
        raise DataError(f"The {role} is constant. Leave these rows out.")
    if any(codes.max() + 1 < limits.MIN_CLUSTERS for codes in found.clusters):
        raise DataError(f"There are under {limits.MIN_CLUSTERS} clusters. Use broader groups.")
    return replace(found, roles=_remaining_roles(found))


def _remaining_roles(sample: Sample) -> Roles:
    """The roles without the covariates and instruments that `_varying` left out."""
    covariates = tuple(each.name for each in sample.covariate_names)
    instruments = tuple(each.name for each in sample.instrument_names)
    categorical = tuple(
        name for name in sample.roles.categorical if name in covariates + instruments
    )
    return replace(
        sample.roles, covariates=covariates, instruments=instruments, categorical=categorical
    )


def _varying(columns: list[Column], rows: IntArray) -> list[Column]:
    """Those that vary among the rows, with only the categories that occur there."""
    taken = [
        replace(column, values=column.values[rows])
        if column.labels is None
        else column.settle(rows)
        for column in columns
    ]
    return [column for column in taken if np.ptp(column.values) > 0]
