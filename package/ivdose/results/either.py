"""Limits that hold if either route's assumption does."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.data.settings import check_probability
from ivdose.results.answers import Answers

# The share of the error rate that is spent on ruling a route out (Berger and Boos 1994).
_SPENT_ON_TESTS = 0.2


def standing(fits: Mapping[str, Answers], level: float) -> list[str]:
    """The routes whose assumption the data does not rule out. There may be none."""
    least = _SPENT_ON_TESTS * (1 - level)
    return [name for name, fit in fits.items() if not fit.assumption_test().p_value < least]


def either(fits: Mapping[str, Answers], at: ArrayLike | None, level: float) -> pd.DataFrame:
    """The table of `Comparison.curve`: the hull of the standing routes' limits."""
    check_probability("level", level)
    doses = fits["additive"].curve(level=level)["dose"] if at is None else at
    names = standing(fits, level) or list(fits)
    wider = [fits[name].curve(doses, level + _SPENT_ON_TESTS * (1 - level)) for name in names]
    table = pd.DataFrame({"dose": wider[0]["dose"]})
    for end in ("lower", "upper", "band_lower", "band_upper"):
        table[end] = (np.min if end.endswith("lower") else np.max)(
            [each[end] for each in wider], axis=0
        )
    table["identified"] = np.all([each["identified"] for each in wider], axis=0)
    own = {name: fit.curve(doses, level) for name, fit in fits.items()}
    for name, curve in own.items():
        table[[name, f"{name}_lower", f"{name}_upper"]] = curve[["estimate", "lower", "upper"]]
    line = fits["triangular"].record.line
    table["line"] = (
        line.centre[1] + line.estimate * (table["dose"] - line.centre[0]) if line else np.nan
    )
    table["confounded"] = own["triangular"]["confounded"]
    table["reason"] = [
        "; ".join(f"{name}: {why}" for name, why in zip(names, reasons, strict=True) if why)
        for reasons in zip(*(each["reason"] for each in wider), strict=True)
    ]
    return table
