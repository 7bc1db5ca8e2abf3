"""The covariance of the curve's estimates at several doses.

With V_r the delta method's covariance in repeat r, and d_r that repeat's distance from the median
curve, the correlations are those of Σ_r (V_r + d_r d_rᵀ). They are multiplied by the curve's
standard errors. With one repeat, that gives V itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.curves.curve import Curve
from ivdose.curves.reasons import Reason
from ivdose.errors import DataError
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from ivdose.questions.answers import Fitted

_MOST_DOSES = 2_000


def covariance(self: Fitted, at: ArrayLike | None = None) -> pd.DataFrame:
    """The covariance of the estimates of `curve`, for tests of your own.

    Its diagonal is the square of ``std_error``. It comes from the delta method, so unlike the
    intervals it is reliable only where the instrument is strong. The estimates at many doses
    are functions of a few numbers, so their covariance is singular: test at a few doses.

    Parameters
    ----------
    at : float or sequence of float, optional
        As in `curve`.

    Returns
    -------
    DataFrame
        A row and a column for each dose. Those of a dose that is not identified are NaN.

    Examples
    --------
    >>> fit.covariance([-0.5, 0, 0.5]).shape
    (3, 3)
    """
    table = self.curve(at)
    if len(table) > _MOST_DOSES:
        raise DataError(f"A covariance takes at most {_MOST_DOSES:,} doses.")
    with single_blas_thread():
        return _covariance(self.curves, table)


def _covariance(curves: Sequence[Curve], table: pd.DataFrame) -> pd.DataFrame:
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
