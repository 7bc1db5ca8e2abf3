"""`Placebo`: whether the instruments predict variables that the dose cannot have caused."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ivdose.data.columns import Column
from ivdose.data.derived import built_from, is_function
from ivdose.data.other_columns import other_column
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.specification import p_text
from ivdose.linear.balance import Balance, balance, holm
from ivdose.linear.constants import MOST_PLACEBO_CATEGORIES
from ivdose.output.findings import Section
from ivdose.output.numbers import significant
from ivdose.output.summary import as_text
from ivdose.reading.names import as_list, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Placebo:
    """Tests that the instruments are unrelated to some variables, given the fit's controls.

    Attributes
    ----------
    table : DataFrame
        For each ``column``: the ``rows`` that have it; its slope on the instrument as ``estimate``,
        ``std_error``, ``lower`` and ``upper``; ``standardised``, their partial correlation; the
        test's F ``statistic``, its ``degrees_of_freedom`` and ``p_value``; Holm's (1979)
        ``adjusted_p_value``; and the ``reason`` where there is no test. A column of over two
        categories has a test and no slope. With two, the slope is that of the later one's share.
    p_value : float
        That of balance on all the columns: the least adjusted p-value. NaN if none was tested.
    level : float
    notes : tuple of str
    """

    table: pd.DataFrame
    p_value: float
    level: float
    notes: tuple[str, ...]

    def summary(self) -> str:
        """The conclusion, the notes and the table.

        Returns
        -------
        str

        Examples
        --------
        >>> frame = draw.frame.assign(age=draw.frame.index % 40)
        >>> fit = ivdose.fit(frame, **draw.roles, assume="triangular")
        >>> print(fit.placebo(["age"]).summary())
        Do the instruments predict what the dose cannot have caused?
        ...
        """
        title = "Do the instruments predict what the dose cannot have caused?"
        return as_text(title, [], {}, [placebo_section(self)])

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw each column's partial correlation with the instrument, with its interval.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> frame = draw.frame.assign(age=draw.frame.index % 40)
        >>> fit = ivdose.fit(frame, **draw.roles, assume="triangular")
        >>> fit.placebo(["age"]).plot().savefig("balance.png")
        """
        from ivdose.instrument.plots import plot_balance  # matplotlib is slow to load

        return plot_balance(self.table, self.level, ax)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        result = "no test" if np.isnan(self.p_value) else p_text(self.p_value)
        return f"<ivdose.Placebo of {listing(self.table['column'])}: {result}>"


def run_placebos(sample: Sample, names: Any, level: float, categorical: Any) -> Placebo:
    """See `Fit.placebo`."""
    as_labels = [str(name) for name in as_list(categorical)]
    wanted = list(dict.fromkeys(as_list(names)))
    if not wanted:
        raise DataError("Name at least one column that the dose cannot have caused.")
    columns = [_checked(sample, other_column(sample, name, as_labels)) for name in wanted]
    left_out = {column.name: built_from(sample, column) for column in columns}
    tests = [_test(sample, column, left_out[column.name], level) for column in columns]
    results, units = zip(*tests, strict=True)
    table = pd.DataFrame([asdict(each) for each in results])
    table.insert(len(table.columns) - 1, "adjusted_p_value", holm(table["p_value"].to_numpy()))

    notes = [f"Slopes are per {unit}." for unit in dict.fromkeys(units) if unit]
    notes += [column.note for column in columns if column.note]
    incomplete = table["column"][table["rows"] < len(sample)]
    if len(incomplete):
        notes.append(
            f"Some of the {len(sample):,} rows lack {listing(incomplete)}. Each column is tested "
            "in the rows that have it."
        )
    if adjusted := [name for name in left_out if left_out[name]]:
        terms = listing(dict.fromkeys(term for name in adjusted for term in left_out[name]))
        notes.append(
            f"The fit adjusts for {listing(adjusted)}. For its own test, a column leaves the "
            f"controls with every term that is built from it: {terms}. Its imbalance does not bias "
            "the fit, but shows that the instrument is not as good as random without it."
        )
    return Placebo(table, float(table["adjusted_p_value"].min()), level, tuple(notes))


def _test(sample: Sample, column: Column, left_out: list[str], level: float) -> tuple[Balance, str]:
    """A column that stayed among its own controls, in any form, would always seem balanced."""
    controls = [each for each in sample.covariate_columns() if each.name not in left_out]
    rows = int((~column.gaps()).sum())
    if any(is_function(effect, column) for effect in sample.effects):
        return Balance(column.name, rows, reason="a fixed effect is built from it"), ""
    if any(is_function(column.values, each, among=~column.gaps()) for each in controls):
        return Balance(column.name, rows, reason="the controls determine it"), ""
    return balance(sample.with_predictors(sample.instrument_columns(), controls), column, level)


def _checked(sample: Sample, column: Column) -> Column:
    roles = sample.roles
    if column.name in (roles.outcome, roles.treatment, *roles.instruments):
        raise DataError(
            f"{column.name!r} is the fit's outcome, treatment or instrument, so it is no placebo. "
            "Name variables that were fixed before the instrument acted, such as a past outcome."
        )
    count = 0 if column.labels is None else len(np.unique(column.values[~column.gaps()]))
    if count > MOST_PLACEBO_CATEGORIES:
        raise DataError(
            f"The placebo {column.name!r} has {count:,} categories; the limit is "
            f"{MOST_PLACEBO_CATEGORIES}. Merge them into broader groups."
        )
    return column


def placebo_section(placebo: Placebo) -> Section:
    """The tests, for a summary or a report."""
    table = placebo.table
    columns = {
        "column": table["column"],
        "rows": [f"{rows:,}" for rows in table["rows"]],
        "slope": significant(table["estimate"]),
        "SE": significant(table["std_error"], 3),
        "F": significant(table["statistic"], 3),
        "p-value": significant(table["p_value"], 2),
        "adjusted": significant(table["adjusted_p_value"], 2),
        "no test because": table["reason"],
    }
    return Section("Placebo tests", [_conclusion(placebo), *placebo.notes], pd.DataFrame(columns))


def _conclusion(placebo: Placebo) -> str:
    if np.isnan(placebo.p_value):
        return "No column could be tested."
    table, p_value = placebo.table, p_text(placebo.p_value)
    failed = table["column"][table["adjusted_p_value"] < 1 - placebo.level]
    if failed.empty:
        return (
            f"Balance is not rejected ({p_value}, adjusted for the number of columns). That does "
            "not prove balance on what was not measured."
        )
    return (
        f"Balance is rejected for {listing(failed)} ({p_value}, adjusted for the number of "
        "columns). The instruments may then be related to unmeasured causes of the outcome too. "
        "Make sure that the fit adjusts for any such column that was fixed before the instrument "
        "acted, and see with `direct_effect` how much doubt the result can bear."
    )
