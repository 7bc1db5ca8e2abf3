"""A formula's terms as the columns that one would build by hand.

A category stays one column. An interaction with a category becomes an indicator for each of its
cells, times the numeric variables, less those columns that the other terms already span. So
``C(g) * x`` has a slope for every category but the first, as under treatment coding.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.arrays import FloatArray, IntArray
from ivdose.data.checks import check_magnitude
from ivdose.data.columns import Column
from ivdose.data.conditioning import independent_columns
from ivdose.data.formulas.coding import Product, contrasted, products_of
from ivdose.data.formulas.values import label_text
from ivdose.data.formulas.variables import Variables, crossed_categories, sources_of
from ivdose.errors import DataError
from ivdose.reading.names import listing

_MOST_COLUMNS = {"instrument": limits.MAX_INSTRUMENTS, "covariate": limits.MAX_COVARIATES}


@dataclass(frozen=True)
class _Layout:
    """A term's columns, not yet computed: each cell's indicator times each choice of numbers.

    Attributes
    ----------
    categories : list of Column
        In the kept rows.
    cells : (m, len(categories)) int array, or None
        The combinations of codes that get columns. None if the term is a single column.
    """

    term: Product
    categories: list[Column]
    cells: IntArray | None = None

    @property
    def width(self) -> int:
        return 1 if self.cells is None else len(self.cells) * self.term.width

    @property
    def is_optional(self) -> bool:
        """Whether to leave out those of its columns that others span, and not to refuse them."""
        return self.cells is not None and (
            bool(self.categories) or not all(each.is_column for each in self.term.variables)
        )


def model_columns(variables: Variables, kept: IntArray) -> tuple[list[Column], list[str]]:
    """The columns of every role in the ``kept`` rows, and notes on how terms were read."""
    rows = slice(None) if len(kept) == variables.rows else kept
    controls, effects = products_of(variables, "covariate"), products_of(variables, "fixed effect")
    candidates = products_of(variables, "instrument")
    repeated = [term for term in candidates if term in controls]
    if len(repeated) == len(candidates):
        raise DataError(
            "Every instrument in the formula is a covariate too, so none is excluded from the "
            "outcome's equation. Take the instruments out of the covariates."
        )
    covariate_layouts = _layouts(controls, effects, rows)
    instrument_layouts = _layouts(candidates, effects + controls, rows)
    covariates = _columns_of(covariate_layouts, [], rows)
    excluded = [layout for layout in instrument_layouts if layout.term not in repeated]
    instruments = _columns_of(excluded, covariates, rows)
    # x * C(year) | year holds the year twice only because * supplies its margins.
    effect_names = {column.name for column in variables.design if column.role == "fixed effect"}
    absorbed = [column.name for column in covariates if column.name in effect_names]
    covariates = [column for column in covariates if column.name not in absorbed]
    endogenous = [products_of(variables, role)[0] for role in ("outcome", "treatment")]
    columns = [term.variables[0].column.settle(rows) for term in endogenous]
    columns += [column.settle(slice(None)) for column in instruments + covariates]
    columns += [column.settle(rows) for column in variables.design]
    _refuse_repeats(columns)
    notes = list(variables.formula.notes)
    if repeated:
        names = listing(term.name for term in repeated)
        notes.append(f"As covariates, these are not counted among the instruments: {names}.")
    if absorbed:
        notes.append(f"As fixed effects, these are not covariates too: {listing(absorbed)}.")
    return columns, notes


def with_columns(
    frame: pd.DataFrame, columns: Sequence[Column], variables: Variables
) -> pd.DataFrame:
    """The kept rows of the table with the computed columns, so that each can be found by name."""
    read = {column.name for column in variables.sources}
    computed = {
        column.name: column.values if column.labels is None else column.labels[column.values]
        for column in columns
        if column.name not in read
    }
    own = frame.loc[:, [str(label) not in computed for label in frame.columns]]
    joined = pd.concat([own, pd.DataFrame(computed, index=frame.index, copy=False)], axis=1)
    joined.attrs = frame.attrs
    return joined


def _layouts(terms: list[Product], given: list[Product], rows: IntArray | slice) -> list[_Layout]:
    """Count the columns of one role's terms, and refuse too many before any is computed."""
    layouts: list[_Layout] = []
    for term in terms:
        layouts.append(_layout(term, terms, given, rows))
        count, role = sum(layout.width for layout in layouts), term.role
        if count > _MOST_COLUMNS[role]:
            raise DataError(
                f"The formula's terms, up to {term.name!r:.80}, would make {count:,} {role}s; the "
                f"limit is {_MOST_COLUMNS[role]}. Use fewer or broader categories. An interaction "
                "of categories can be absorbed as the fixed effect g^h."
            )
    return layouts


def _layout(
    term: Product, terms: list[Product], given: list[Product], rows: IntArray | slice
) -> _Layout:
    if len(term.variables) == 1 and term.variables[0].is_column:
        return _Layout(term, [])
    has_contrasts = contrasted(term, terms, given)
    coded = {key: term.by_key[key].with_contrasts() for key in has_contrasts}
    term = replace(term, by_key=term.by_key | coded)
    categories = {
        key: variable.categories.settle(rows)
        for key, variable in term.by_key.items()
        if variable.categories is not None
    }
    has_margins = any(other.keys < term.keys for other in terms)
    if all(each.numbers is None for each in term.variables) and not has_margins:
        return _Layout(term, list(categories.values()))
    cells = _cells(list(categories.values()))
    is_reference = (cells == 0) & np.array([key in has_contrasts for key in categories], dtype=bool)
    return _Layout(term, list(categories.values()), cells[~is_reference.any(axis=1)])


def _cells(categories: Sequence[Column]) -> IntArray:
    """The combinations of codes that occur. Those with a reference category, code 0, are last."""
    if not categories:
        return np.empty((1, 0), dtype=np.intp)
    examples = np.unique(crossed_categories(categories, "").values, return_index=True)[1]
    cells = np.column_stack([column.values[examples] for column in categories])
    return cells[np.argsort((cells == 0).sum(axis=1), kind="stable")]


def _columns_of(
    layouts: list[_Layout], given: list[Column], rows: IntArray | slice
) -> list[Column]:
    built = [(layout, list(_build(layout, rows))) for layout in layouts]
    required = [column for layout, own in built if not layout.is_optional for column in own]
    # Lower orders come first, so that it is the interaction which loses a column.
    by_order = sorted(built, key=lambda pair: len(pair[0].term.variables))
    optional = [column for layout, own in by_order if layout.is_optional for column in own]
    if optional:
        for column in given + required + optional:
            check_magnitude(column)
    needed = {id(column) for column in required + independent_columns(given + required, optional)}
    for layout, own in built:
        _refuse_if_lost(layout.term, [id(column) in needed for column in own])
    return [column for _, own in built for column in own if id(column) in needed]


def _build(layout: _Layout, rows: IntArray | slice) -> Iterator[Column]:
    """Numbers with few values stay numbers here, since other terms are compared with them."""
    variables = layout.term.variables
    if layout.cells is None and layout.categories:
        yield crossed_categories(layout.categories, ":")
        return
    if layout.cells is None:
        column = variables[0].column
        is_numeric = column.labels is None
        yield replace(column, values=column.values[rows]) if is_numeric else column.settle(rows)
        return
    sources = sources_of([each.column for each in variables])
    numbers = [
        [(name, values[rows]) for name, values in each.numbers.items()]
        for each in variables
        if each.numbers
    ]
    for cell, choice in product(layout.cells, product(*numbers)):
        parts = [*_indicators(layout.categories, cell), *choice]
        with np.errstate(all="ignore"):
            values = np.prod([values for _, values in parts], axis=0, dtype=float)
        name = ":".join(name for name, _ in parts if name)
        yield Column(name, layout.term.role, values, sources=sources)


def _indicators(categories: Sequence[Column], cell: IntArray) -> Iterator[tuple[str, FloatArray]]:
    for column, code in zip(categories, cell, strict=True):
        assert column.labels is not None
        yield f"{column.name}[{label_text(column.labels[code])}]", column.values == code


def _refuse_if_lost(term: Product, is_kept: list[bool]) -> None:
    """Refuse a term without a column, or a polynomial whose highest power rounding has erased."""
    if not any(is_kept) or (term.has_raw_powers and not any(is_kept[term.width - 1 :: term.width])):
        where = ", in its highest power" if any(is_kept) else ""
        remedy = "Leave it out."
        if term.has_raw_powers or "^" in term.name or "**" in term.name:
            remedy += " If its column is far from zero, as a year is, subtract the mean first."
        raise DataError(
            f"The {term.role} {term.name!r:.80} adds nothing to the other terms{where}. {remedy}"
        )


def _refuse_repeats(columns: Sequence[Column]) -> None:
    named = [column for column in columns if column.role not in ("cluster", "sample weight")]
    for name, count in Counter(column.name for column in named).items():
        if count > 1:
            roles = " and as ".join(column.role for column in named if column.name == name)
            raise DataError(f"The formula has {name!r:.80} twice, as {roles}. Give it once.")
