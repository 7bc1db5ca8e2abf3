"""`Fit`: the questions that a fitted curve answers."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.api.routes import Run
from ivdose.api.subgroups import Subgroups
from ivdose.errors import DataError
from ivdose.estimators.curve import Curve
from ivdose.estimators.interface import RowQuestions
from ivdose.estimators.record import Record
from ivdose.estimators.specification import alarm
from ivdose.output import report, storage
from ivdose.output.findings import falsification_section, findings
from ivdose.output.summary import summary
from ivdose.paper.identification.optimal_weight import LearnedWeight, load_weight
from ivdose.paper.identification.weight_file import holds_a_weight
from ivdose.results.answers import Answers
from ivdose.shared.splits import Splits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ivdose.paper.testing.relevance_result import RelevanceTest


class Fit(Answers):
    """A fitted dose-response curve. `ivdose.fit` and `ivdose.load` make one.

    `subgroups`, `falsification`, `relevance`, `distribution`, `quantiles`, `scores` and `splits`
    go back to the rows. A saved fit holds no rows, so a loaded one answers everything but those.
    All of them but `subgroups` belong to the additive route, as do `sensitivity` and `breakdown`.
    """

    def __init__(self, record: Record, curves: Sequence[Curve], run: Run | None) -> None:
        super().__init__(record, curves)
        self._run = run

    def subgroups(self, column: str) -> Subgroups:
        """Fit again within each level of a covariate, with the same settings."""
        return Subgroups(self._source("subgroups"), column)

    def falsification(self, at: ArrayLike | None = None) -> pd.DataFrame:
        """Test that different weights give the same curve near each dose (Section 3.5).

        A small p-value is evidence against additivity, or against the instrument's validity. A
        large one proves neither. By default the doses are the levels, and five quantiles.

        Returns
        -------
        DataFrame
            ``dose``, ``p_value``, ``statistic``, ``degrees_of_freedom``, the number of
            ``weights`` compared, and the ``reason`` where there is no p-value.
        """
        return self._rows("falsification").falsification(at)

    def relevance(self, at: ArrayLike | None = None) -> RelevanceTest:
        """Run `ivdose.relevance_test` on this fit's data: its p-values, plot and cover.

        It asks more than ``identified`` does: relevance at every value of the covariates.
        """
        return self._rows("relevance").relevance(at)

    def distribution(
        self, at: ArrayLike, thresholds: ArrayLike | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate P(Y(a) ≤ t) (Remark 3.1), sorted to be monotone and kept within 0 and 1.

        Returns
        -------
        DataFrame
            A row for each ``dose`` and increasing ``threshold``, with ``estimate``, pointwise
            ``lower`` and ``upper``, ``identified`` and ``reason``.
        """
        return self._rows("distribution").distribution(at, thresholds, level)

    def quantiles(
        self, at: ArrayLike, probabilities: ArrayLike = (0.25, 0.5, 0.75), level: float = 0.95
    ) -> pd.DataFrame:
        """Invert `distribution` and its limits: a row for each ``dose`` and ``probability``."""
        return self._rows("quantiles").quantiles(at, probabilities, level)

    def scores(self) -> pd.DataFrame:
        """The table of `ivdose.cross_fit`, with its nuisances, on this fit's first split."""
        return self._rows("scores").scores()

    @property
    def splits(self) -> Splits:
        """The folds of the first split."""
        return self._rows("splits").splits

    def summary(self, at: ArrayLike | None = None, level: float = 0.95) -> str:
        """The verdict, the curve as a short table, what is not identified, and the line."""
        return summary(findings(self, at, level))

    def plot(self, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
        """Draw the curve, its bands, the confounded curve, the doses, and what is not identified.

        Returns a matplotlib figure: the one that holds ``ax``, if that is given.
        """
        from ivdose.output.curve_plot import plot_curve  # matplotlib is slow to load

        return plot_curve(self, level, ax, alarm(self.record.test))

    def report(
        self, path: str | os.PathLike[str], *, level: float = 0.95, falsification: bool = False
    ) -> None:
        """Write one self-contained HTML page about the fit, with `falsification` if asked."""
        extras = (falsification_section(self.falsification()),) if falsification else ()
        report.write_report(findings(self, None, level, extras), self.plot(level=level), path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, without its rows, for `ivdose.load`. The write is atomic."""
        storage.save(self.record, self.curves, path)

    def __repr__(self) -> str:
        roles = self.record.roles
        return f"<ivdose.Fit of {roles.outcome!r} on {roles.treatment!r}, {self.rows:,} rows>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.notebook_html(findings(self, None, 0.95), self.plot())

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


def load(path: str | os.PathLike[str]) -> Fit | LearnedWeight:
    """Open what `Fit.save` or `LearnedWeight.save` wrote, in this or any earlier release.

    It answers just as the original did. Opening a file runs no code from it.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit or LearnedWeight
        Whichever the file holds.

    Raises
    ------
    DataError
        If the file is missing, damaged, of another kind, or from a newer release.

    Examples
    --------
    >>> import ivdose
    >>> draw = ivdose.simulate(n=1000)
    >>> ivdose.fit(draw.frame, **draw.roles).save("fit.ivdose")
    >>> ivdose.load("fit.ivdose").rows
    1000
    """
    if holds_a_weight(path):
        return load_weight(path)
    return Fit(*storage.read_fit(path), None)
