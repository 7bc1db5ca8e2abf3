"""From the caller's table to a validated sample."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ivdose.data.checks import check_columns, complete_rows
from ivdose.data.columns import Column, read_column
from ivdose.data.dependence import check_dependence
from ivdose.data.features import Features
from ivdose.data.roles import Roles, assign_roles
from ivdose.data.sample import Sample
from ivdose.errors import DataError, IvdoseWarning
from ivdose.reading.files import read_table
from ivdose.reading.frames import as_frame
from ivdose.reading.remarks import recall


def prepare(data: Any, roles: Roles) -> Sample:
    """Check a table and take from it the columns of one analysis.

    Parameters
    ----------
    data : table or path
        A pandas, polars or Arrow table, a NumPy array, a dict of columns, or a file that
        `read_table` reads. It is never changed, and columns without a role are not looked at.
    roles : Roles

    Raises
    ------
    DataError
        With the column, the cause and the remedy.
    """
    missing = roles.missing
    if not isinstance(missing, str) or missing not in ("raise", "drop"):
        raise DataError(f'missing= must be "raise" or "drop", not {missing!r}.')
    frame = read_table(data) if isinstance(data, str | os.PathLike) else as_frame(data)
    columns = [read_column(frame, assignment) for assignment in assign_roles(frame, roles)]
    kept, notes = complete_rows(columns, frame.index, drop=missing == "drop")
    dropped = len(frame) - len(kept)
    for j, column in enumerate(columns):
        columns[j] = column.settle(kept if dropped else slice(None))
    cautions = check_columns(columns) + check_dependence(columns)
    cautions += [column.note for column in columns if column.doubtful]
    for remark in recall(frame, [column.name for column in columns if column.labels is None]):
        # The reader has already warned about the file as a whole.
        (cautions if remark.warn and remark.column else notes).append(remark.text)
    for caution in cautions:
        warnings.warn(caution, IvdoseWarning, stacklevel=3)
    notes += [column.note for column in columns if column.note and not column.doubtful]
    notes += cautions

    single = {column.role: column for column in columns}
    movers = [column for column in columns if column.role == "instrument"]
    controls = [column for column in columns if column.role == "covariate"]
    response, groups = single.get("outcome"), single.get("cluster")
    return Sample(
        outcome=np.array(response.values) if response else np.zeros(len(kept)),
        dose=np.array(single["treatment"].values),
        instruments=_features(movers, len(kept)),
        covariates=_features(controls, len(kept)),
        cluster=pd.factorize(groups.values)[0] if groups else None,
        roles=Roles(
            outcome=response.name if response else "",
            treatment=single["treatment"].name,
            instruments=tuple(column.name for column in movers),
            covariates=tuple(column.name for column in controls),
            cluster=groups.name if groups else None,
        ),
        frame=frame.take(kept) if dropped else frame,
        kept=kept,
        dropped=dropped,
        notes=tuple(notes),
    )


def _features(columns: Sequence[Column], rows: int) -> Features:
    """Copy the columns into two blocks, each in the order given."""
    numeric = [column.values for column in columns if column.labels is None]
    factors = [column.values for column in columns if column.labels is not None]
    return Features(
        np.array(numeric, dtype=float).reshape(-1, rows).T,
        np.array(factors, dtype=np.intp).reshape(-1, rows).T,
        tuple(len(column.labels) for column in columns if column.labels is not None),
    )
