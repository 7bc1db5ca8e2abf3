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
from ivdose.data.columns import Column
from ivdose.data.formulas.functions import label_text
from ivdose.data.formulas.redundancy import independent_columns
from ivdose.data.formulas.syntax import Term
from ivdose.data.formulas.variables import Variable, Variables, crossed_categories
from ivdose.errors import DataError
from ivdose.reading.names import listing

_MOST_COLUMNS = {"instrument": limits.MAX_INSTRUMENTS, "covariate": limits.MAX_COVARIATES}


@dataclass(frozen=True)
class _Expansion:
    """A term's columns. If they are ``optional``, any that other columns span are left out."""

    name: str
    columns: list[Column]
    optional: bool = False


def model_columns(variables: Variables, kept: IntArray) -> tuple[list[Column], list[str]]:
    """The columns of every role in the ``kept`` rows, and notes on how terms were read."""
    terms = variables.formula.terms
    controls = [set(term) for term in terms["covariate"]]
    repeated = [term for term in terms["instrument"] if set(term) in controls]
    excluded = [term for term in terms["instrument"] if term not in repeated]
    if not excluded:
        raise DataError(
            "Every instrument in the formula is a covariate too, so none is excluded from the "
            "outcome's equation. Take the instruments out of the covariates."
        )
    outcome, treatment = (variables[r, terms[r][0][0]].column for r in ("outcome", "treatment"))
    covariates = _columns_of(variables, "covariate", terms["covariate"], kept, [])
    instruments = _columns_of(variables, "instrument", excluded, kept, covariates)
    everything = slice(None)
    predictors = [column.settle(everything) for column in instruments + covariates]
    columns = [outcome.settle(kept), treatment.settle(kept), *predictors]
    columns += [column.settle(kept) for column in variables.design]
    _refuse_repeats(columns)
    notes = []
    if repeated:
        names = listing(":".join(each.text for each in term) for term in repeated)
        notes.append(f"As covariates, these are not counted among the instruments: {names}.")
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


def _columns_of(
    variables: Variables, role: str, terms: list[Term], kept: IntArray, given: list[Column]
) -> list[Column]:
    expansions = []
    for term in terms:
        factors = [_in_rows(variables[role, each], kept) for each in term]
        has_margins = any(set(other) < set(term) for other in terms)
        expansions.append(_expand(factors, role, has_margins))
    required = [column for each in expansions if not each.optional for column in each.columns]
    # Lower orders come first, so that it is the interaction which loses a column.
    by_order = [
        each
        for _, each in sorted(zip(terms, expansions, strict=True), key=lambda pair: len(pair[0]))
    ]
    optional = [column for each in by_order if each.optional for column in each.columns]
    needed = {column.name for column in required + independent_columns(given + required, optional)}
    columns = []
    for expansion in expansions:
        own = [column for column in expansion.columns if column.name in needed]
        if not own:
            raise DataError(
                f"The {role} {expansion.name!r:.80} adds nothing to the other terms. Leave it out."
            )
        columns += own
    _check_width(len(columns), role, "The formula's terms")
    return columns


def _in_rows(variable: Variable, rows: IntArray) -> Variable:
    """Numbers with few values stay numbers here, since they are still to be multiplied."""
    column = variable.column
    if column.labels is not None:
        return Variable(column.settle(rows))
    block = variable.block and {key: values[rows] for key, values in variable.block.items()}
    return Variable(replace(column, values=column.values[rows]), block)


def _expand(factors: list[Variable], role: str, has_margins: bool) -> _Expansion:
    name = ":".join(factor.column.name for factor in factors)
    categories = [factor.column for factor in factors if factor.column.labels is not None]
    if len(factors) == 1 and factors[0].block is None:
        return _Expansion(name, [factors[0].column])
    if len(categories) == len(factors) and not has_margins:
        return _Expansion(name, [crossed_categories(categories, ":")])
    numeric = [_numeric_columns(factor) for factor in factors if factor.column.labels is None]
    cells = _cells(categories)
    _check_width(len(cells) * int(np.prod([len(each) for each in numeric])), role, repr(name))
    columns = []
    for cell, choice in product(cells, product(*numeric)):
        parts = [*_indicators(categories, cell), *choice]
        values = np.prod([values for _, values in parts], axis=0, dtype=float)
        columns.append(Column(":".join(part for part, _ in parts), role, values))
    return _Expansion(name, columns, bool(categories) or any(each.block for each in factors))


def _numeric_columns(variable: Variable) -> list[tuple[str, FloatArray]]:
    if variable.block is None:
        return [(variable.column.name, variable.column.values)]
    return [(f"{variable.column.name}[{key}]", values) for key, values in variable.block.items()]


def _cells(categories: Sequence[Column]) -> list[list[int]]:
    """The combinations of codes that occur. Those with a reference category, code 0, are last."""
    if not categories:
        return [[]]
    cells = np.unique([column.values for column in categories], axis=1).T.tolist()
    return sorted(cells, key=lambda cell: cell.count(0))


def _indicators(categories: Sequence[Column], cell: list[int]) -> Iterator[tuple[str, np.ndarray]]:
    for column, code in zip(categories, cell, strict=True):
        assert column.labels is not None
        yield f"{column.name}[{label_text(column.labels[code])}]", column.values == code


def _check_width(count: int, role: str, source: str) -> None:
    if count > _MOST_COLUMNS[role]:
        raise DataError(
            f"{source} would make {count:,} {role}s; the limit is {_MOST_COLUMNS[role]}. Use fewer "
            "or broader categories. An interaction of categories can be absorbed as the fixed "
            "effect g^h."
        )


def _refuse_repeats(columns: Sequence[Column]) -> None:
    named = [column for column in columns if column.role not in ("cluster", "sample weight")]
    for name, count in Counter(column.name for column in named).items():
        if count > 1:
            roles = " and as ".join(column.role for column in named if column.name == name)
            raise DataError(f"The formula has {name!r:.80} twice, as {roles}. Give it once.")
