"""Some of a sample's rows as a sample of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.arrays import IntArray
from ivdose.data.checks import check_size
from ivdose.data.features import Features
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
        instruments=_varying(sample.instruments.take(rows)),
        covariates=_varying(sample.covariates.take(rows)),
        roles=_varying_roles(sample, rows),
        frame=sample.frame.take(rows),
        kept=sample.kept[rows],
        clusters=tuple(pd.factorize(codes[rows])[0] for codes in sample.clusters),
        weight=None if sample.weight is None else unit_mean(sample.weight[rows]),
        effects=tuple(pd.factorize(codes[rows])[0] for codes in sample.effects),
        dropped=0,
        notes=tuple(notes),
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
    return found


def _varying_roles(sample: Sample, rows: IntArray) -> Roles:
    """The roles without the covariates and instruments that `_varying` leaves out."""
    roles = sample.roles

    def varying(names: tuple[str, ...], features: Features) -> tuple[str, ...]:
        numeric_first = sorted(names, key=lambda name: name in roles.categorical)
        columns = dict(zip(numeric_first, [*features.numeric.T, *features.factors.T], strict=True))
        return tuple(name for name in names if np.ptp(columns[name][rows]) > 0)

    covariates = varying(roles.covariates, sample.covariates)
    instruments = varying(roles.instruments, sample.instruments)
    categorical = tuple(name for name in roles.categorical if name in covariates + instruments)
    return replace(roles, covariates=covariates, instruments=instruments, categorical=categorical)


def _varying(features: Features) -> Features:
    codes = [np.unique(column, return_inverse=True)[1] for column in features.factors.T]
    codes = [column for column in codes if column.any()]
    return Features(
        features.numeric[:, np.ptp(features.numeric, axis=0) > 0],
        np.array(codes, dtype=np.intp).reshape(-1, len(features)).T,
        tuple(int(column.max()) + 1 for column in codes),
    )
