"""A formula's variables, computed from the columns of the table that it names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.arrays import BoolArray, IntArray
from ivdose.data.columns import Column
from ivdose.data.formulas.expressions import Call, Expression
from ivdose.data.formulas.syntax import Formula, written
from ivdose.data.formulas.values import Block, ByCategory, as_category, as_numbers, label_text
from ivdose.errors import DataError
from ivdose.reading.names import describe_row, listing


@dataclass(frozen=True)
class Variable:
    """A variable in one role.

    Attributes
    ----------
    column : Column
        What it is as a term by itself. For a basis, or slopes by category, it only gives the name
        and marks the missing rows.
    categories : Column or None
    numbers : Block or None
        In an interaction, it is each category's indicator times each of these, where it has them.
    is_column : bool
        Whether ``column`` holds all of it.
    is_factor : bool
        Whether R codes it by contrasts. It takes ``i(g)`` as it stands.
    """

    column: Column
    categories: Column | None = None
    numbers: Block | None = None
    is_column: bool = True
    is_factor: bool = False

    def with_contrasts(self) -> Variable:
        """A condition without its first category, false, is just its 1 and 0."""
        return _one_column(self.column) if self.column.labels is None else self


class Variables:
    """The values of every variable, in all rows of the table.

    Parameters
    ----------
    formula : Formula
    sources : list of Column
        The table's columns: first one for each of ``formula.lookups()``, then the sampling weight
        and the clusters.
    index : Index
        The table's, to name rows by.
    drop : bool
        Whether rows in which a term is undefined may be left out.

    Attributes
    ----------
    sources : list of Column
        Each column of the table once, as it was read.
    design : list of Column
        The fixed effects, the sampling weight and the clusters.
    cautions : list of str
    rows : int
    """

    def __init__(
        self, formula: Formula, sources: Sequence[Column], index: pd.Index, *, drop: bool
    ) -> None:
        self.formula = formula
        self.cautions: list[str] = []
        self.rows = len(index)
        self._index, self._drop = index, drop
        lookups = formula.lookups()
        self._sources = dict(zip(lookups, sources, strict=False))
        once: dict[tuple[str, bool], Column] = {}
        for column in sources:
            once.setdefault((column.name, column.labels is None), column)
        self.sources = list(once.values())
        self._refuse_endogenous_terms()
        self._variables: dict[tuple[str, Expression], Variable] = {}
        in_bases = 0
        for pair in formula.variables():
            self._variables[pair] = self._compute(*pair)
            in_bases += len(self[pair].numbers or [""]) - 1
            if in_bases > limits.MAX_COVARIATES + limits.MAX_INSTRUMENTS:
                raise DataError(
                    f"The formula's bases have over {in_bases:,} columns; the limit is "
                    f"{limits.MAX_COVARIATES} covariates. Use fewer, or lower their degrees."
                )
        effects = [
            crossed_categories([self["fixed effect", each].column for each in term], "^")
            for term in formula.terms["fixed effect"]
        ]
        self.design = [*effects, *sources[len(lookups) :]]

    def __getitem__(self, role_and_expression: tuple[str, Expression]) -> Variable:
        return self._variables[role_and_expression]

    def columns(self) -> list[Column]:
        """What decides whether a row is used: each variable once, and the design's columns."""
        every = [variable.column for variable in self._variables.values()]
        others = {column.name: column for column in every if column.role != "fixed effect"}
        return [*others.values(), *self.design]

    def settled_sources(self, kept: IntArray) -> Iterator[tuple[Column, IntArray]]:
        """Each source, and the kept rows in which it has a value: ``is.na(x)`` keeps others too."""
        for column in self.sources:
            rows = kept[~column.gaps()[kept]]
            if len(rows):
                yield column.settle(rows), rows

    def _names_read(self, role: str, expressions: Sequence[Expression]) -> set[str]:
        return {self._sources[role, each].name for one in expressions for each in one.lookups()}

    def _refuse_endogenous_terms(self) -> None:
        """A term is endogenous if it reads all the columns that the dose or the outcome does.

        Sharing only some is common and sound: a dose and an instrument may both be per head.
        """
        terms = self.formula.terms
        others = [
            (r, term) for r in ("instrument", "covariate", "fixed effect") for term in terms[r]
        ]
        for endogenous in ("treatment", "outcome"):
            needed = self._names_read(endogenous, terms[endogenous][0])
            for role, term in others:
                if needed <= self._names_read(role, term):
                    raise DataError(
                        f"The {role} {written(term)!r:.80} is computed from "
                        f"the {endogenous}'s {listing(sorted(needed))}, so it is a second "
                        "endogenous variable, and a curve has only one. Leave it out: the curve "
                        "bends by itself, and `subgroups` shows how it varies. If the term is "
                        "exogenous all the same, as a leave-out mean may be, add it to the table "
                        "as a column."
                    )

    def _compute(self, role: str, expression: Expression) -> Variable:
        sources = {lookup: self._sources[role, lookup] for lookup in expression.lookups()}
        if expression.column:
            variable = _one_column(sources[expression.column])
        else:
            value = expression.evaluate({each: _values(column) for each, column in sources.items()})
            read = frozenset(column.name for column in sources.values())
            if isinstance(value, dict):
                value = dict(zip(expression.column_names(value), value.values(), strict=True))
            blank = Column(expression.text, role, np.empty(0), sources=read)
            variable = self._as_variable(value, blank)
            self._check_defined(variable.column, list(sources.values()))
        column = variable.column
        logical = [each for each in sources if sources[each].is_logical]
        if column.labels is None and expression.is_condition(logical):
            truth = _with_categories(column, as_category(column.values))
            variable = Variable(column, truth, is_factor=True)
        if isinstance(expression.tree, Call) and expression.tree.name == "i":
            variable = replace(variable, is_factor=False)
        is_numbers = variable.is_column and column.labels is None
        if role in ("outcome", "treatment") and not is_numbers:
            raise DataError(
                f"The {role} must be one column of numbers, and {expression.text!r:.80} would be "
                "several: a curve has one outcome and one endogenous variable. Give the variable "
                "itself. The curve bends as it must, and treats few doses level by level."
            )
        return variable

    def _as_variable(self, value: Any, blank: Column) -> Variable:
        """``blank`` has the name, the role and the sources."""
        is_several = isinstance(value, dict) or (isinstance(value, ByCategory) and value.has_slope)
        if isinstance(value, list) or (is_several and blank.role == "fixed effect"):
            raise DataError(f"The {blank.title:.100} must be one column. Give one at a time.")
        if isinstance(value, dict):
            with np.errstate(all="ignore"):
                total = replace(blank, values=np.sum(list(value.values()), axis=0))
            return Variable(total, None, value, is_column=False)
        if isinstance(value, ByCategory):
            categories = _with_categories(blank, value.categories)
            column = replace(blank, values=value.values) if value.has_slope else categories
            is_plain = not value.has_slope and value.values.all()
            numbers = {} if is_plain else {"": value.values}
            return Variable(column, categories, numbers or None, not value.has_slope)
        if np.shape(value) != self._index.shape:
            raise DataError(f"The {blank.title:.100} is one number for all rows. Leave it out.")
        if isinstance(value, pd.Categorical) or blank.role == "fixed effect":
            return _one_column(_with_categories(blank, as_category(value)))
        return _one_column(replace(blank, values=as_numbers(value)))

    def _check_defined(self, column: Column, sources: Sequence[Column]) -> None:
        """Tell a value that cannot be computed, as log(0), from one that the table lacks."""
        undefined: BoolArray = column.gaps() & ~np.any([each.gaps() for each in sources], axis=0)
        if not undefined.any():
            return
        first = int(undefined.argmax())
        values = [f"{each.name} is {label_text(_values(each)[first])}" for each in sources]
        finding = (
            f"The {column.title} is undefined or infinite in {undefined.sum():,} of "
            f"{len(undefined):,} rows, first in {describe_row(self._index, first)}, where "
            f"{' and '.join(values)}."
        )
        risk = "Choosing rows by the outcome or the treatment can bias the result."
        if not self._drop:
            raise DataError(
                f"{finding} Use a transformation that is defined there, or leave those rows out "
                f'with missing="drop" (--drop-missing). {risk}'
            )
        self.cautions.append(f"{finding} Those rows were left out. {risk}")


def _one_column(column: Column) -> Variable:
    if column.labels is None:
        return Variable(column, None, {column.name: column.values})
    return Variable(column, column, is_factor=True)


def _with_categories(column: Column, categories: pd.Categorical) -> Column:
    codes = categories.codes.astype(np.intp)
    return replace(column, values=codes, labels=categories.categories.to_numpy())


def _values(column: Column) -> Any:
    if column.labels is None:
        return column.values
    return pd.Categorical.from_codes(column.values, column.labels, ordered=not column.is_reordered)


def crossed_categories(columns: Sequence[Column], joiner: str) -> Column:
    """One category for each combination that occurs, in the order of the first column's labels."""
    if len(columns) == 1:
        return columns[0]
    known = ~np.any([column.gaps() for column in columns], axis=0)
    cells = np.zeros(known.sum(), dtype=np.int64)
    for column in columns:
        pairs = cells * (int(column.values.max(initial=0)) + 1) + column.values[known]
        _, examples, cells = np.unique(pairs, return_index=True, return_inverse=True)
    parts = [_labels_in(column, np.flatnonzero(known)[examples]) for column in columns]
    labels = np.array([joiner.join(part) for part in zip(*parts, strict=True)], dtype=object)
    codes = np.full(len(known), -1)
    codes[known] = cells
    name = joiner.join(column.name for column in columns)
    return Column(name, columns[0].role, codes, labels, sources=sources_of(columns))


def sources_of(columns: Sequence[Column]) -> frozenset[str]:
    """The table's columns that a term of these variables is computed from."""
    return frozenset(name for column in columns for name in column.sources or [column.name])


def _labels_in(column: Column, rows: IntArray) -> Iterator[str]:
    assert column.labels is not None
    return map(label_text, column.labels[column.values[rows]].tolist())
