"""From the caller's table to a validated sample."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.data.checks import check_columns, check_size, complete_rows, informative_rows
from ivdose.data.columns import FEW_VALUES, Column, read_column
from ivdose.data.dependence import check_dependence
from ivdose.data.far_out import code_cautions
from ivdose.data.formulas.syntax import Formula
from ivdose.data.formulas.terms import model_columns, with_columns
from ivdose.data.formulas.variables import Variables
from ivdose.data.groups import crossed, unit_mean
from ivdose.data.predictors import as_features, as_line
from ivdose.data.roles import Roles, assign_roles
from ivdose.data.sample import Sample
from ivdose.data.source import Source
from ivdose.data.spelling import id_cautions
from ivdose.data.totals import without_totals
from ivdose.errors import DataError, IvdoseWarning
from ivdose.reading.files import read_table
from ivdose.reading.frames import as_frame
from ivdose.reading.missing import blank_all
from ivdose.reading.names import listing
from ivdose.reading.remarks import Remark, attach, recall
from ivdose.reading.selection import Field, Selection, spell

_DESIGN_ROLES = ("sample weight", "fixed effect", "cluster")


def read_for(
    path: str | os.PathLike[str], roles: Roles, others: Sequence[str] = (), **options: Any
) -> pd.DataFrame:
    """Read the columns that ``roles`` name, and ``others``. The options are `read_table`'s."""
    selection = roles.selection()
    if selection.columns is not None:
        selection = replace(selection, columns=[*selection.columns, *others])
    return read_table(path, **vars(selection), **options)


def prepare(
    data: Any, roles: Roles, least_rows: int = limits.MIN_ROWS, *, linear: bool = False
) -> Sample:
    """Check a table and take from it the columns of one analysis.

    Parameters
    ----------
    data : table or path
        A pandas, polars or Arrow table, a NumPy array, a dict of columns, or a file that
        `read_table` reads. It is never changed, and columns without a role are not looked at.
    roles : Roles
    least_rows : int
    linear : bool
        Whether it is for two-stage least squares. Numeric columns then stay numeric however few
        their values, and an instrument may be a nonlinear function of the covariates.

    Raises
    ------
    DataError
        With the column, the cause and the remedy.
    """
    missing = roles.missing
    if not isinstance(missing, str) or missing not in ("raise", "drop"):
        raise DataError(f'missing= must be "raise" or "drop", not {missing!r}.')
    frame = read_for(data, roles) if isinstance(data, str | os.PathLike) else as_frame(data)
    sources = _read_columns(frame, roles)
    variables = None
    if isinstance(roles.formula, Formula):
        variables = Variables(roles.formula, sources, frame.index, drop=missing == "drop")
        sources = variables.sources
    columns = variables.columns() if variables else sources
    kept, notes = complete_rows(columns, frame.index, drop=missing == "drop")
    dropped = len(frame) - len(kept)
    kept, cautions = without_totals(sources, kept, frame.index)
    cautions += id_cautions(columns, kept)
    kept, losses = informative_rows(columns, kept, frame.index)
    notes += losses
    check_size(len(kept), least_rows, notes)
    whole = len(kept) == len(frame)
    used = frame if whole else frame.take(kept)
    if variables:
        columns, readings = model_columns(variables, kept)
        used = with_columns(used, columns, variables)
        notes += readings
        cautions += variables.cautions
    else:
        for j, column in enumerate(columns):
            columns[j] = column.settle(slice(None) if whole else kept)
    as_read = variables.settled_sources(kept) if variables else [(each, kept) for each in columns]
    if linear:
        columns = [as_line(column) for column in columns]
    doubts, readings = check_columns(columns)
    cautions += doubts
    notes += readings
    design = [column for column in columns if column.role in _DESIGN_ROLES]
    effects = [column for column in design if column.role == "fixed effect"]
    model = [column for column in columns if column.role not in _DESIGN_ROLES]
    model, doubts = check_dependence(model, effects, linear)
    columns = model + design
    cautions += doubts
    remarks = recall(frame, [column.name for column in sources])
    # The reader has already warned about the file as a whole.
    notes += [remark.text for remark in remarks if remark.column is None]
    for column, rows in as_read:
        own = [remark for remark in remarks if remark.column == column.name]
        cautions += code_cautions(column, own, rows, frame.index)
        for remark in _relevant(column, own):
            (cautions if remark.warn else notes).append(remark.text)
    cautions, notes = list(dict.fromkeys(cautions)), list(dict.fromkeys(notes))
    for caution in cautions:
        warnings.warn(caution, IvdoseWarning, stacklevel=3)
    notes += cautions

    def of(role: str) -> list[Column]:
        return [column for column in columns if column.role == role]

    def names(role: str) -> tuple[str, ...]:
        return tuple(column.name for column in of(role))

    clusters = [pd.factorize(column.values)[0] for column in of("cluster")]
    weight = next((column.values for column in of("sample weight")), None)
    instruments, instrument_names = as_features(of("instrument"), len(kept))
    covariates, covariate_names = as_features(of("covariate"), len(kept))
    return Sample(
        outcome=np.array(of("outcome")[0].values) if of("outcome") else np.zeros(len(kept)),
        dose=np.array(of("treatment")[0].values),
        instruments=instruments,
        covariates=covariates,
        roles=Roles(
            outcome=next(iter(names("outcome")), ""),
            treatment=names("treatment")[0],
            instruments=names("instrument"),
            covariates=names("covariate"),
            cluster=names("cluster") if len(clusters) > 1 else next(iter(names("cluster")), None),
            categorical=tuple(
                c.name for c in of("instrument") + of("covariate") if c.labels is not None
            ),
            missing=missing,
            sample_weight=next(iter(names("sample weight")), None),
            fixed_effects=names("fixed effect"),
            missing_values=spell(roles.missing_values, "missing_values"),
            keep_labels=spell(roles.keep_labels, "keep_labels"),
            formula=variables.formula.text if variables else None,
        ),
        frame=used,
        kept=kept,
        clusters=crossed(clusters),
        weight=None if weight is None else unit_mean(weight),
        effects=tuple(column.values for column in of("fixed effect")),
        dropped=dropped,
        notes=tuple(notes),
        instrument_names=instrument_names,
        covariate_names=covariate_names,
        source=Source.of(data, frame),
    )


def _read_columns(frame: pd.DataFrame, roles: Roles) -> list[Column]:
    """The columns in their roles. The declared codes are blanked in ``frame`` too."""
    assignments = assign_roles(frame, roles)
    fields = {}
    if spell(roles.missing_values, "missing_values") or spell(roles.keep_labels, "keep_labels"):
        named = Selection(
            [a.name for a in assignments], (), roles.missing_values, roles.keep_labels
        )
        fields = {f.position: f for f in named.fields([str(name) for name in frame.columns])}
        attach(frame, blank_all(frame, list(fields.values())))
    remarks = [r for r in recall(frame, [a.name for a in assignments]) if r.about == "gaps"]
    columns = []
    for assignment in assignments:
        field = fields.get(assignment.position, Field(assignment.position, assignment.name))
        column = read_column(frame, replace(assignment, kept=field.kept))
        marks = {remark.text for remark in remarks if remark.column == column.name}
        if marks & field.kept - field.codes and column.gaps().any():
            raise DataError(
                f"In the {column.title}, {listing(marks & field.kept)} was made missing when the "
                "file was read. Give keep_labels= to read_table as well, or give the file's path."
            )
        marks.update(column.marks)
        column = replace(column, marks=tuple(sorted(marks)), declared=field.codes, kept=field.kept)
        columns.append(column)
    return columns


def _relevant(column: Column, remarks: Sequence[Remark]) -> list[Remark]:
    """What was noticed about a column that matters as it is used."""
    own = [Remark(column.note, warn=column.doubtful)] if column.note else []
    if column.labels is None:
        return own + [remark for remark in remarks if remark.about == "amounts"]
    many = len(column.labels) >= FEW_VALUES and column.role not in _DESIGN_ROLES
    own = own if many or not column.is_date else []
    return own + [remark for remark in remarks if remark.about == "labels" and many]
