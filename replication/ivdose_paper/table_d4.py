"""Table D.4: earnings at each level of education, over 400 bootstrap samples."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ivdose.arrays import BoolArray, FloatArray
from ivdose_paper import jtpa, published
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

KEYS = ["covariate", "row", "education"]
STABLE_SD = 1_000  # above this, a few wild samples can decide a cell's mean and SD
WITHHELD_SD = 10_000  # the paper prints nothing for a cell above this
TOLERANCE = 0.25
SPREAD = (0.005, 0.995)  # wide, since there are 42 cells
_DRAWN_SETS = 2_000
_KINDS = {"merge": "copy", "nuc": "confounded"}  # the merged row repeats cells of the other three


def spread(pool: FloatArray, size: int, seed: int) -> FloatArray:
    """The limits of the mean and of the SD, over sets of ``size`` samples drawn from a pool.

    The result is indexed by limit, mean or SD, and cell.
    """
    rng = np.random.default_rng(seed)
    sets = (pool[rng.integers(len(pool), size=size)] for _ in range(_DRAWN_SETS))
    return np.quantile([_figures(each) for each in sets], SPREAD, axis=0)


def _figures(samples: FloatArray) -> FloatArray:
    return np.array([samples.mean(axis=0), samples.std(axis=0, ddof=1)])


def within_luck(figures: FloatArray, limits: FloatArray) -> BoolArray:
    """Whether a mean and an SD both lie within their limits, or we too could have withheld them."""
    inside = ((limits[0] <= figures) & (figures <= limits[1])).all(axis=0)
    return np.where(figures[1] <= WITHHELD_SD, inside, limits[1, 1] > WITHHELD_SD)


def verdicts(cells: pd.DataFrame, limits: FloatArray) -> pd.DataFrame:
    """A stable cell must be close to ours. Any other must lie within the spread of our sets."""
    mean, sd = cells.published_estimate, cells.published_sd
    close = (cells.estimate - mean).abs() <= TOLERANCE * sd
    close &= (cells.sd / sd - 1).abs() <= TOLERANCE
    stable, lucky = sd <= STABLE_SD, within_luck(np.array([mean, sd]), limits)
    verdict = np.select([stable & close, ~stable & lucky], ["agrees", "within luck"], "differs")
    return cells.assign(least_sd=limits[0, 1], most_sd=limits[1, 1], verdict=verdict)


def control(pool: FloatArray, size: int, seed: int) -> pd.DataFrame:
    """How many cells luck alone puts outside: each of our sets plays the paper against the rest."""
    outside = []
    for own in np.arange(len(pool) // size * size).reshape(-1, size):
        limits = spread(np.delete(pool, own, axis=0), size, seed)
        outside.append(np.sum(~within_luck(_figures(pool[own]), limits)))
    return pd.DataFrame({"set": np.arange(len(outside)) + 1, "cells_outside": outside})


def make(run: Run) -> None:
    """The paper's mean and SD, with the median, a robust SD and the SD's range beside them."""
    means, _ = jtpa.bootstrap(run)
    pool = np.concatenate([means, jtpa.further_means(run)])
    ours = pd.DataFrame(
        {
            "estimate": means.mean(axis=0).ravel(),
            "sd": means.std(axis=0, ddof=1).ravel(),
            "median": np.median(means, axis=0).ravel(),
            "robust_sd": jtpa.robust_sd(means).ravel(),
        },
        pd.MultiIndex.from_product([list(jtpa.COVARIATES), jtpa.ROWS, jtpa.LEVELS], names=KEYS),
    ).reset_index()
    both = published.beside(ours, "table_d4", KEYS)
    both = both[
        [*KEYS, "estimate", "published_estimate", "median", "sd", "published_sd", "robust_sd"]
    ].assign(kind=both.row.map(_KINDS).fillna("IV"))
    pool = pool.reshape(len(pool), -1)
    both = verdicts(both, spread(pool, len(means), run.seed))
    counts = both.verdict[both.kind == "IV"].value_counts()
    caption = (
        f"Table D.4: earnings in dollars. Of the {counts.sum()} distinct IV cells, "
        f"{counts.get('agrees', 0)} agree, {counts.get('within luck', 0)} are within luck and "
        f"{counts.get('differs', 0)} differ. A cell with a published SD of at most {STABLE_SD:,} "
        f"agrees if ours is within {TOLERANCE:.0%} of that SD in both estimate and SD. Any other "
        f"is within luck if both lie in the middle 99% of sets of {len(means)} drawn from our "
        f"{len(pool):,} samples. The paper withholds cells whose SD is over {WITHHELD_SD:,}."
    )
    run.save_table("table_d4", both, caption, digits=0, published_columns=[*KEYS, "estimate", "sd"])
    heavy = (both.kind == "IV") & ~(both.published_sd <= STABLE_SD)
    run.save_csv("table_d4_luck", control(pool[:, heavy], len(means), run.seed))
    run.save_figure("table_d4", draw(both[heavy]), "Table D.4: the heavy-tailed cells")


def draw(cells: pd.DataFrame) -> Figure:
    """Each published SD beside the range of ours."""
    figure, ax = plots.panels(1, 1, (8, 7))
    place, withheld = np.arange(len(cells)), cells.published_sd.isna()
    ax.hlines(place, cells.least_sd, cells.most_sd, color=plots.BLUE, lw=4, label="Our sets, 99%")
    ax.plot(cells.published_sd, place, "o", color=plots.VERMILION, label="Published")
    limit = np.where(withheld, WITHHELD_SD, np.nan)
    ax.plot(limit, place, ">", color=plots.VERMILION, label=f"Published as over {WITHHELD_SD:,}")
    weights = cells.row.str.replace("pi_", "π at ")
    names = weights + ", " + cells.education.astype(str) + " years, " + cells.covariate
    ax.set_yticks(place, names)
    ax.set(xscale="log", xlabel="SD over a set of bootstrap samples, in dollars")
    ax.set(ylabel="Weight, dose and covariate", ylim=(len(cells), -1))
    ax.grid(axis="y", color="0.92")
    plots.legend_below(figure, ax)
    return figure


if __name__ == "__main__":
    run_alone("table-d4")
