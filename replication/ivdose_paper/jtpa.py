"""The application of Section 7: education and earnings in the JTPA data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import last_stage
from ivdose_paper.authors_draws import AUTHORS_SEED, INTEGRAL_ROWS, AuthorsDraws, Draw
from ivdose_paper.harness.run import Run

SAMPLES = 400
YEARS = list(range(8, 16))
LEVELS = [8, 9, 10, 12, 13, 14, 15]  # the paper finds no weight relevant at 11 years
COVARIATES: dict[str, list[str]] = {"none": [], "sex": ["L"]}
WEIGHTS = ["pi_9", "pi_12", "pi_15"]
ROWS = [*WEIGHTS, "merge", "nuc"]  # of Table D.4
SMOOTHED_ROWS = ["merge", "nuc"]  # in Figure 7.1(c)
GRID = np.linspace(8, 15, 71)


def data(run: Run) -> pd.DataFrame:
    """Education clipped to 8-15 years, with a column for each of the weights π_8 … π_15.

    A weight is Pr(A = a | Z) / Pr(A = a). It is fitted on all rows, and leaves sex out even
    where the analysis adjusts for it.
    """
    frame = run.jtpa.assign(A=run.jtpa.A.clip(8, 15))
    weights = ivdose.learn_weight(
        frame, treatment="A", instruments=["Z"], centres=YEARS, basis_size=10, backend=run.backend
    )
    return frame.assign(**{f"pi_{a}": pi(frame) for a, pi in zip(YEARS, weights, strict=True)})


def scores(
    frame: pd.DataFrame,
    weights: list[str],
    basis_size: int,
    integral_rows: int | None = INTEGRAL_ROWS,
    **options: Any,
) -> list[pd.DataFrame]:
    """The six scores for each weight, by the recipe of the paper's application."""
    recipe = ivdose.Recipe.paper(basis_size=basis_size, integral_rows=integral_rows)
    return ivdose.cross_fit_each(
        frame, outcome="Y", treatment="A", weightings=weights, recipe=recipe, **options
    )


def draws(run: Run, covariate: str) -> AuthorsDraws:
    """The bootstrap samples of one panel. At the default seed of 0 they are the authors' own."""
    return AuthorsDraws(len(run.jtpa), AUTHORS_SEED + run.seed, bool(COVARIATES[covariate]))


def resample(draw: Draw, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of a bootstrap sample, with their weights as fitted on the whole data."""
    return frame.iloc[draw.rows].reset_index(drop=True)


def bootstrap_sample(
    draw: Draw, frame: pd.DataFrame, covariates: list[str], basis_size: int, backend: str
) -> FloatArray:
    """The level means of each of `ROWS`, then the spline of each of `SMOOTHED_ROWS`, end to end."""
    sample = resample(draw, frame)
    tables = scores(
        sample, WEIGHTS, basis_size, covariates=covariates, splits=draw.splits, backend=backend
    )
    kept = sample.A.isin(LEVELS).to_numpy()  # rows at 11 years train the nuisances, and no more
    dose = sample.A.to_numpy()[kept]
    score = {
        weight: table.iv_aipw.to_numpy()[kept]
        for weight, table in zip(WEIGHTS, tables, strict=True)
    }
    score["merge"] = np.select(
        [dose <= 10, dose == 12], [score["pi_9"], score["pi_12"]], score["pi_15"]
    )
    score["nuc"] = tables[0].nuc_aipw.to_numpy()[kept]
    level = np.searchsorted(LEVELS, dose)
    means = [np.bincount(level, score[row]) / np.bincount(level) for row in ROWS]
    splines = [
        last_stage.smoothing_spline(dose, score[row], GRID, backend) for row in SMOOTHED_ROWS
    ]
    return np.concatenate([*means, *splines])


def bootstrap(run: Run, basis_size: int) -> tuple[FloatArray, FloatArray]:
    """The level means and the splines, each indexed by sample, covariate, row and dose."""
    frame = data(run)
    panels = [
        run.repeat(
            f"jtpa-bootstrap-{covariate}-size-{basis_size}",
            bootstrap_sample,
            SAMPLES,
            draws=draws(run, covariate),
            frame=frame,
            covariates=columns,
            basis_size=basis_size,
            backend=run.backend,
        )
        for covariate, columns in COVARIATES.items()
    ]
    means, splines = np.split(np.stack(panels, axis=1), [len(ROWS) * len(LEVELS)], axis=-1)
    return (
        means.reshape(-1, len(COVARIATES), len(ROWS), len(LEVELS)),
        splines.reshape(-1, len(COVARIATES), len(SMOOTHED_ROWS), len(GRID)),
    )


def robust_sd(values: FloatArray) -> FloatArray:
    """The interquartile range along the first axis, scaled to be the SD of a normal sample."""
    return np.subtract(*np.quantile(values, [0.75, 0.25], axis=0)) / 1.349
