"""The bootstrap, for any statistic of a table."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ivdose.arrays import IntArray
from ivdose.crossfit.progress import progress
from ivdose.crossfit.splits import generator
from ivdose.crossfit.workers import check_jobs
from ivdose.data.settings import check_count, check_probability
from ivdose.errors import BackendError, DataError, IvdoseWarning
from ivdose.reading.frames import as_frame
from ivdose.reading.names import find_column
from ivdose.terminal import bullets, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SOURCE = "source_id"
_STREAM = 40
# What an unlucky resample can cause. Anything else is a fault in the statistic, and propagates.
_FAILURES = (DataError, BackendError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The result of `bootstrap`.

    Attributes
    ----------
    table : DataFrame
        A row for each value of the statistic: its ``estimate`` on the original rows; the
        ``mean``, ``sd`` and percentile limits ``lower`` and ``upper`` of the replicates that
        gave a finite value; and how many ``failed`` to.
    replicates : DataFrame
        A row for each replicate, NaN where it raised an error.
    errors : dict
        The message of each replicate that raised one, by its row.
    level : float
        Of the percentile limits.
    notes : tuple of str
        What to keep in mind when reading them.
    """

    table: pd.DataFrame
    replicates: pd.DataFrame = field(repr=False)
    errors: dict[int, str] = field(repr=False)
    level: float = 0.95
    notes: tuple[str, ...] = ()

    def summary(self) -> str:
        """The table and the notes, as text.

        Returns
        -------
        str

        Examples
        --------
        >>> frame = ivdose.simulate(n=500).frame
        >>> result = ivdose.bootstrap(frame, lambda rows: {"mean of Y": rows["Y"].mean()}, reps=50)
        >>> print(result.summary())
        Bootstrap with 50 replicates and 95% percentile limits
        <BLANKLINE>
                   estimate    mean      sd    lower  upper  failed
        mean of Y   0.02392 0.03231 0.04432 -0.04273 0.1216       0
        """
        title = (
            f"Bootstrap with {len(self.replicates):,} replicates and {100 * self.level:g}% "
            "percentile limits"
        )
        table = printable(self.table.to_string(float_format="{:.4g}".format))
        return "\n".join([title, "", table, "", *bullets(self.notes)]).rstrip()

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw each value with its limits, or a histogram of the replicates if there is one.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The one that holds the axes.

        Examples
        --------
        >>> frame = ivdose.simulate(n=500).frame
        >>> result = ivdose.bootstrap(frame, lambda rows: {"mean of Y": rows["Y"].mean()}, reps=50)
        >>> result.plot().savefig("bootstrap.png")
        """
        from ivdose.output.bootstrap_plot import plot_bootstrap  # matplotlib is slow to load

        return plot_bootstrap(self.table, self.replicates, self.level, ax)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        values = "1 value" if len(self.table) == 1 else f"{len(self.table)} values"
        return f"<ivdose.Bootstrap of {values}, {len(self.replicates):,} replicates>"


def bootstrap(
    frame: Any,
    statistic: Callable[[pd.DataFrame], Any],
    *,
    reps: int,
    cluster: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    jobs: int = 1,
) -> Bootstrap:
    """Resample rows, or whole clusters, and recompute a statistic.

    Percentile limits assume a relevant weight. Unlike the intervals of `fit`, they do not widen
    as they should when the instrument is weak.

    Parameters
    ----------
    frame : table
    statistic : function of a frame
        It returns a number, a vector, a Series or a dict. Its frame has one more column,
        ``source_id``, which numbers the row or cluster that each row is a copy of. Pass
        ``cluster="source_id"`` to whatever cross-fits: otherwise a row's copies train the
        nuisances that score it.
    reps : int
    cluster : column name, optional
    level : float
    seed : int
        Replicate r is the same whatever ``reps`` is.
    jobs : int
        How many processes run the replicates, or -1 for all cores. It changes no result. Inside
        ``joblib.parallel_config(backend="dask")``, a Dask cluster runs them.

    Returns
    -------
    Bootstrap

    References
    ----------
    Efron (1979).

    Examples
    --------
    >>> frame = ivdose.simulate(n=500).frame
    >>> result = ivdose.bootstrap(frame, lambda rows: {"mean of Y": rows["Y"].mean()}, reps=50)
    >>> result.table[["estimate", "lower", "upper"]].round(2)
               estimate  lower  upper
    mean of Y      0.02  -0.04   0.12
    """
    check_count("reps", reps, 2)
    check_probability("level", level)
    check_jobs(jobs)
    frame = as_frame(frame)
    if SOURCE in frame.columns:
        raise DataError(f"The bootstrap adds a column {SOURCE!r}. Rename the table's own.")
    source: IntArray = np.arange(len(frame))
    if cluster is not None:
        source = pd.factorize(frame.iloc[:, find_column(frame, cluster)])[0]
        if (source < 0).any():
            raise DataError(f"The cluster {cluster!r} has missing values. Leave those rows out.")
    if not source.any():
        raise DataError("There must be at least two rows or clusters to resample.")
    frame = frame.assign(**{SOURCE: source})
    estimate = _as_series(statistic(frame.copy()))

    values, errors = np.full((reps, len(estimate)), np.nan), {}
    tasks = (delayed(_replicate)(frame, statistic, estimate, seed, r) for r in range(reps))
    with progress("Bootstrap", reps) as advance:
        for r, result in enumerate(Parallel(jobs, return_as="generator")(tasks)):
            if isinstance(result, str):
                errors[r] = result
            else:
                values[r] = result
            advance()
    replicates = pd.DataFrame(values, columns=estimate.index)
    finite = replicates.where(np.isfinite(replicates))
    table = pd.DataFrame(
        {
            "estimate": estimate,
            "mean": finite.mean(),
            "sd": finite.std(),
            "lower": finite.quantile((1 - level) / 2),
            "upper": finite.quantile((1 + level) / 2),
            "failed": finite.isna().sum(),
        }
    )
    notes = []
    if failed := int(finite.isna().any(axis=1).sum()):
        example = f" The first error was {next(iter(errors.values()))}" if errors else ""
        notes.append(
            f"{failed} of {reps} replicates failed or gave a value that is not finite. The SD and "
            f"the limits leave them out, and so understate the uncertainty.{example}"
        )
        warnings.warn(notes[0], IvdoseWarning, stacklevel=2)
    if reps * (1 - level) / 2 < 1:
        notes.append(
            f"With {reps} replicates, less than one is expected beyond each limit, so the limits "
            "are too narrow. Raise `reps`."
        )
    return Bootstrap(table, replicates, errors, level, tuple(notes))


def _replicate(
    frame: pd.DataFrame,
    statistic: Callable[[pd.DataFrame], Any],
    estimate: pd.Series,
    seed: int,
    r: int,
) -> pd.Series | str:
    """The statistic on one resample, or the error that it met."""
    source = frame[SOURCE].to_numpy()
    units = int(source.max()) + 1
    drawn = generator(seed, _STREAM, r).integers(units, size=units)
    rows = np.repeat(np.arange(len(frame)), np.bincount(drawn, minlength=units)[source])
    try:
        result = statistic(frame.take(rows).reset_index(drop=True))
    except _FAILURES as error:
        return f"{type(error).__name__}: {error}"
    return _aligned(result, estimate)


def _as_series(result: Any) -> pd.Series:
    try:
        labelled = isinstance(result, pd.Series | dict)
        series = pd.Series(result if labelled else np.atleast_1d(result), dtype=float)
    except (TypeError, ValueError):
        series = None
    if result is None or series is None or series.empty or not series.index.is_unique:
        raise DataError(
            "The statistic must return a number, a vector of numbers, or a Series or dict of "
            f"them with distinct labels, not this {type(result).__name__}."
        )
    return series


def _aligned(result: Any, estimate: pd.Series) -> pd.Series:
    """Match values by label, as a resample may lack a level. Unlabelled ones must all be there."""
    series = _as_series(result)
    if not isinstance(result, pd.Series | dict) and len(series) != len(estimate):
        raise DataError(
            f"The statistic gave {len(estimate)} values on the data and {len(series)} on a "
            "resample. Return a Series, so that they can be matched by label."
        )
    return series.reindex(estimate.index)
