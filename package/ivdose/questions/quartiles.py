"""The pair of doses whose contrast a summary leads with."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose.curves.curve import Curve
from ivdose.questions.tables import identified


def quartile_doses(
    curves: Sequence[Curve], table: pd.DataFrame, level: float
) -> tuple[float, float] | None:
    """The upper and the lower quartile of the doses, or the identified doses nearest to them.

    ``table`` is the curve at its default doses. Where both quartiles are nearest to one dose, the
    10% and 90% points stand in for them, and then the ends. None if under two are identified.
    """
    bins = curves[0].bins
    known = table["dose"][table["identified"]].to_numpy()
    if len(known) < 2:
        return None
    rank = np.cumsum(bins.mass) / bins.mass.sum()
    for tail in 0.25, 0.1:
        quantiles = bins.dose[np.searchsorted(rank, [1 - tail, tail])]
        pair = known[np.abs(known - quantiles[:, None]).argmin(axis=1)]
        if pair[0] > pair[1]:
            break
    else:
        pair = known[[-1, 0]]
    # Round numbers read better, and are easier to ask for again.
    digits = 1 - int(np.floor(np.log10(pair[0] - pair[1])))
    rounded = np.where(np.isin(pair, bins.dose[bins.alone]), pair, pair.round(digits) + 0.0)
    pair = np.where(identified(curves, rounded, level), rounded, pair)
    return float(pair[0]), float(pair[1])
