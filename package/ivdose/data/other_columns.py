"""Columns of the fitted table that had no role in the fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ivdose.data.columns import Column, read_column
from ivdose.data.roles import Assignment
from ivdose.data.sample import Sample
from ivdose.reading.missing import blank_all
from ivdose.reading.names import find_column
from ivdose.reading.selection import Selection


def other_column(sample: Sample, name: Any, categorical: Sequence[str] = ()) -> Column:
    """Any column in the sample's rows, read as a covariate would be, with its gaps left in.

    The fit's ``missing_values`` and ``keep_labels`` apply to it.
    """
    roles, source = sample.roles, sample.source
    as_labels = str(name) in categorical or str(name) in roles.fixed_effects
    for column in sample.covariate_columns():
        if column.name == str(name) and column.labels is not None and not column.is_amount:
            return column
    if source is None or str(name) in map(str, roles.columns()):
        table, rows = sample.frame, None
        kept: frozenset[str] = frozenset()
    else:
        codes = {"missing_values": roles.missing_values, "keep_labels": roles.keep_labels}
        table = source.holding([name], ids=[name] if as_labels else [], **codes)
        rows = sample.kept
        position = find_column(table, name)
        fields = Selection([str(table.columns[position])], (), **codes).fields(
            [str(label) for label in table.columns]
        )
        (field,) = (each for each in fields if each.position == position)
        blank_all(table, [field])
        kept = field.kept
    position = find_column(table, name)
    assignment = Assignment(position, str(table.columns[position]), "covariate", as_labels, kept)
    column = read_column(table, assignment)
    return column if rows is None else replace(column, values=column.values[rows])
