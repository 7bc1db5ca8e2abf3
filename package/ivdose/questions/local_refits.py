"""The questions for which the local estimator goes back to its rows, and refits its nuisances."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.estimators.interface import RowQuestions
from ivdose.paper.testing.relevance_result import RelevanceTest

if TYPE_CHECKING:
    from ivdose.questions.answers import Fitted


def falsification(self: Fitted, at: ArrayLike | None = None) -> pd.DataFrame:
    """Test that different weights give the same curve near each dose (Section 3.5).

    A small p-value is evidence against additivity, or against the instrument's validity. A
    large one proves neither.

    Parameters
    ----------
    at : float or sequence of float, optional
        By default the levels, and five quantiles.

    Returns
    -------
    DataFrame
        ``dose``, ``p_value``, ``statistic``, ``degrees_of_freedom``, the number of
        ``weights`` compared, and the ``reason`` where there is no p-value.

    Examples
    --------
    >>> fit.falsification([-0.5, 0.5]).p_value.between(0, 1).tolist()
    [True, True]
    """
    return refits(self, "falsification").falsification(at)


def relevance(self: Fitted, at: ArrayLike | None = None) -> RelevanceTest:
    """Run `ivdose.relevance_test` on this fit's data: its p-values, plot and cover.

    It asks more than ``identified`` does: relevance at every value of the covariates.

    Parameters
    ----------
    at : float or sequence of float, optional
        The doses to test.

    Returns
    -------
    RelevanceTest

    Examples
    --------
    >>> fit.relevance([-0.7, 0.7]).p_values.index.tolist()
    [-0.7, 0.7]
    """
    return refits(self, "relevance").relevance(at)


def distribution(
    self: Fitted, at: ArrayLike, thresholds: ArrayLike | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Estimate P(Y(a) ≤ t) (Remark 3.1), sorted to be monotone and kept within 0 and 1.

    Parameters
    ----------
    at : float or sequence of float
        The doses.
    thresholds : float or sequence of float, optional
        The values of t, by default quantiles of the outcome. Each costs one more fit.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        A row for each ``dose`` and increasing ``threshold``, with ``estimate``, pointwise
        ``lower`` and ``upper``, ``identified`` and ``reason``.

    References
    ----------
    Chen, Zhang and Cui, arXiv:2601.01471, Remark 3.1. Chernozhukov, Fernández-Val and Galichon
    (2009) for the sorting.

    Examples
    --------
    >>> fit.distribution(0.5, thresholds=[0, 1]).estimate.is_monotonic_increasing
    True
    """
    return refits(self, "distribution").distribution(at, thresholds, level)


def quantiles(
    self: Fitted, at: ArrayLike, probabilities: ArrayLike = (0.25, 0.5, 0.75), level: float = 0.95
) -> pd.DataFrame:
    """Estimate quantiles of Y(a), by inverting `distribution` and its limits.

    Parameters
    ----------
    at : float or sequence of float
        The doses.
    probabilities : float or sequence of float
        Strictly between 0 and 1.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        A row for each ``dose`` and ``probability``, with the other columns of `distribution`.

    Examples
    --------
    >>> fit.quantiles(0.5).probability.tolist()
    [0.25, 0.5, 0.75]
    """
    return refits(self, "quantiles").quantiles(at, probabilities, level)


def scores(self: Fitted) -> pd.DataFrame:
    """Each row's scores and nuisances, on this fit's first split.

    Returns
    -------
    DataFrame
        The table of `ivdose.cross_fit`.

    Examples
    --------
    >>> len(fit.scores().iv_aipw)
    1000
    """
    return refits(self, "scores").scores()


def refits(fit: Fitted, name: str) -> RowQuestions:
    """What answers the question of that name. It needs the rows and the local estimator."""
    fit._check_supported(name)
    found = fit._rows(name).refits
    assert found is not None
    return found
