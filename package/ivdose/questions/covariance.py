"""The covariance of the curve's estimates at several doses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose.curves.curve import Curve
from ivdose.curves.reasons import Reason


def covariance_table(curves: Sequence[Curve], table: pd.DataFrame) -> pd.DataFrame:
    """The table of `Fit.covariance`, for the doses of a table of `Fit.curve`.

    With V_r the delta method's covariance in repeat r, and d_r that repeat's distance from the
    median curve, the correlations are those of Σ_r (V_r + d_r d_rᵀ). They are multiplied by the
    table's standard errors. With one repeat, that gives V itself.
    """
    doses = curves[0].bins.snap(table["dose"].to_numpy())
    repeats = [curve.values(doses, 0.95) for curve in curves]
    values = np.array([found.value for found in repeats])
    median = np.nanmedian(np.where(np.isnan(values).all(axis=0), 0, values), axis=0)

    total = np.zeros((len(doses), len(doses)))
    for curve, found in zip(curves, repeats, strict=True):
        known = found.reason == Reason.NONE
        ratio = curve.ratio(doses)
        errors = np.where(known[:, None, None], ratio.linearised(), 0)
        distance = np.where(known, found.value - median, 0)
        total += ratio.moments.between(errors, errors) + np.outer(distance, distance)

    factor = table["std_error"].to_numpy() / np.sqrt(np.maximum(np.diag(total), 1e-300))
    covariance = (total + total.T) / 2 * np.outer(factor, factor)
    index = pd.Index(table["dose"], name="dose")
    return pd.DataFrame(covariance, index=index, columns=index)
