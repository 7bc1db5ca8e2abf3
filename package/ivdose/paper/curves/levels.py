"""Level-wise estimates for a discrete treatment (Section 3.2 and Appendix E.2)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.paper.curves.scored_rows import interval_table, scored_rows


def level_means(
    dose: ArrayLike,
    score: ArrayLike,
    at: ArrayLike | None = None,
    *,
    cluster: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Estimate E[Y(a)] by the mean score of the rows with A = a (Appendix E.2).

    The standard error is that of a mean. It takes the scores as given, so it leaves out the
    error of their integral term and assumes a strong instrument. `ivdose.fit` does neither.

    Parameters
    ----------
    dose, score : (n,) arrays
        The treatment, and a column from `ivdose.cross_fit`.
    at : float or sequence, optional
        The levels to report; by default all, in rising order.
    cluster : (n,) array, optional
        Labels of groups of dependent rows.
    sample_weight : (n,) array, optional
        The sampling weights that `ivdose.cross_fit` was given.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        ``dose``, ``estimate``, ``std_error``, ``lower``, ``upper``, ``supported`` and ``rows``.
        A level with under ten rows, or ten clusters, is not supported, and its numbers are NaN.

    Examples
    --------
    >>> frame = ivdose.simulate("discrete", 1000).frame  # its curve is θ(a) = a
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> score = ivdose.cross_fit(frame, **roles, weighting="Z")["iv_aipw"]
    >>> means = ivdose.level_means(frame["A"], score, [-0.875, 0.875])
    >>> means[["lower", "upper", "rows"]].round(1)
       lower  upper  rows
    0   -1.0   -0.6   185
    1    0.8    1.2   198
    """
    rows = scored_rows(dose, score, cluster=cluster, sample_weight=sample_weight)
    targets = np.unique(rows.dose) if at is None else rows.targets(at)
    low, high = np.searchsorted(rows.dose, targets), np.searchsorted(rows.dose, targets, "right")
    estimate, variance = np.full((2, len(targets)), np.nan)
    units = np.zeros(len(targets), dtype=int)
    for index in np.flatnonzero(high > low):
        tied = slice(low[index], high[index])
        share = rows.weight[tied] / rows.weight[tied].sum()
        estimate[index] = share @ rows.score[tied]
        influence = share * (rows.score[tied] - estimate[index])
        variance[index], units[index] = rows.variance(tied, influence, parameters=1)
    table = interval_table(targets, estimate, variance, units, level)
    return pd.DataFrame({**table, "rows": high - low})
