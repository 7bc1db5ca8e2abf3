"""The questions that take a fit back to its rows, and refit its nuisances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.crossfit.splits import Splits
from ivdose.curves.curve import Curve
from ivdose.errors import DataError
from ivdose.estimators.interface import RowQuestions
from ivdose.estimators.record import Record
from ivdose.estimators.run import Run
from ivdose.questions.answers import Answers

if TYPE_CHECKING:
    from ivdose.paper.testing.relevance_result import RelevanceTest


class RowAnswers(Answers):
    """A fit with the run that made it. A loaded fit has none, and refuses these questions."""

    def __init__(self, record: Record, curves: Sequence[Curve], run: Run | None) -> None:
        super().__init__(record, curves)
        self._run = run

    def falsification(self, at: ArrayLike | None = None) -> pd.DataFrame:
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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.falsification([-0.5, 0.5]).p_value.between(0, 1).tolist()
        [True, True]
        """
        return self._rows("falsification").falsification(at)

    def relevance(self, at: ArrayLike | None = None) -> RelevanceTest:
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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.relevance([-0.7, 0.7]).p_values.index.tolist()
        [-0.7, 0.7]
        """
        return self._rows("relevance").relevance(at)

    def distribution(
        self, at: ArrayLike, thresholds: ArrayLike | None = None, level: float = 0.95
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

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.distribution(0.5, thresholds=[0, 1]).estimate.is_monotonic_increasing
        True
        """
        return self._rows("distribution").distribution(at, thresholds, level)

    def quantiles(
        self, at: ArrayLike, probabilities: ArrayLike = (0.25, 0.5, 0.75), level: float = 0.95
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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> fit.quantiles(0.5).probability.tolist()
        [0.25, 0.5, 0.75]
        """
        return self._rows("quantiles").quantiles(at, probabilities, level)

    def scores(self) -> pd.DataFrame:
        """Each row's scores and nuisances, on this fit's first split.

        Returns
        -------
        DataFrame
            The table of `ivdose.cross_fit`.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> len(fit.scores().iv_aipw)
        1000
        """
        return self._rows("scores").scores()

    @property
    def splits(self) -> Splits:
        """The folds of the first split."""
        return self._rows("splits").splits

    def _source(self, name: str) -> Run:
        if self._run is None:
            raise DataError(
                f"`{name}` needs the rows, and a saved fit does not hold them. Call ivdose.fit "
                f"on the data again, with seed={self.record.seed}."
            )
        return self._run

    def _rows(self, name: str) -> RowQuestions:
        self._check_supported(name)
        refits = self._source(name).refits
        assert refits is not None
        return refits
