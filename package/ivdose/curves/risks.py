"""Keep the mean of a two-valued outcome, which is a risk, between those two values.

The true risk lies in that range, so cutting an interval there costs it no coverage.
"""

from typing import TypeAlias

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import Reason

# The least and the greatest value that an estimand can take, if it has any.
Bounds: TypeAlias = tuple[float, float] | None

_CUT_COLUMNS = ("estimate", "lower", "upper", "confounded")


def two_values(outcome: FloatArray) -> Bounds:
    """The lesser and the greater value of an outcome that takes no others."""
    least, most = float(outcome.min()), float(outcome.max())
    return (least, most) if ((outcome == least) | (outcome == most)).all() else None


def possible(found: Estimates, bounds: Bounds) -> Estimates:
    """Blank each estimate whose interval holds no possible value.

    Cut to the bounds it would be a single point, and would claim certainty where the model fails.
    """
    if bounds is None:
        return found
    outside = (found.upper[0] < bounds[0]) | (found.lower[0] > bounds[1])
    return found.blanked(outside, Reason.IMPOSSIBLE)


def cut_table(table: pd.DataFrame, bounds: Bounds) -> pd.DataFrame:
    """Cut a table's estimates and limits to the bounds, and flag those rows in a column ``cut``.

    A row that is not identified keeps its infinite limits.
    """
    if bounds is None:
        return table
    table, cut = table.copy(), np.zeros(len(table), dtype=bool)
    for name in (name for name in table if str(name).endswith(_CUT_COLUMNS)):
        values = table[name].to_numpy()
        has_value = table["identified"].to_numpy() | np.isfinite(values)
        beyond = has_value & ((values < bounds[0]) | (values > bounds[1]))
        table[name] = np.where(beyond, values.clip(*bounds), values)
        cut |= beyond
    return table.assign(cut=cut)


def cut_note(table: pd.DataFrame, bounds: Bounds) -> str:
    """A sentence if `cut_table` cut anything, and otherwise nothing."""
    if bounds is None or "cut" not in table or not table["cut"].any():
        return ""
    extent = f"to the possible range, {bounds[0]:g} to {bounds[1]:g}"
    if len(table) == 1:
        return f"A limit was cut {extent}."
    return (
        f"At {table['cut'].sum()} of the {len(table)} doses examined, an estimate or a limit was "
        f"cut {extent}. The curve's column `cut` marks them."
    )
