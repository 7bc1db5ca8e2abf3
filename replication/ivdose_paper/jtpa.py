"""The application of Section 7: education and earnings in the JTPA data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import last_stage
from ivdose_paper.harness.run import Run

SAMPLES = 400
SETS = 5  # of that many samples, to see how much a set's SD owes to luck
YEARS = list(range(8, 16))
LEVELS = [8, 9, 10, 12, 13, 14, 15]  # the paper finds no weight relevant at 11 years
COVARIATES: dict[str, list[str]] = {"none": [], "sex": ["L"]}
WEIGHTS = ["pi_9", "pi_12", "pi_15"]
ROWS = [*WEIGHTS, "merge", "nuc"]  # of Table D.4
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
    frame: pd.DataFrame, weights: list[str], seed: int, integral_rows: int | None = 500, **more: Any
) -> list[pd.DataFrame]:
    """The six scores for each weight, by the recipe of the paper's application."""
    recipe = ivdose.Recipe.paper(basis_size=4, integral_rows=integral_rows)
    return ivdose.cross_fit_each(
        frame, outcome="Y", treatment="A", weightings=weights, recipe=recipe, seed=seed, **more
    )


def resample(rng: np.random.Generator, frame: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """A bootstrap sample of the rows, with their weights as fitted, and a seed to split it."""
    sample = frame.iloc[rng.integers(len(frame), size=len(frame))].reset_index(drop=True)
    return sample, int(rng.integers(2**31))


def _resampled_scores(
    rng: np.random.Generator, frame: pd.DataFrame, backend: str
) -> tuple[FloatArray, FloatArray]:
    """A bootstrap sample's doses, and a score for each choice of covariates and each of `ROWS`."""
    sample, seed = resample(rng, frame)
    kept = sample.A.isin(LEVELS).to_numpy()  # rows at 11 years train the nuisances, and no more
    dose = sample.A.to_numpy()[kept]
    results = []
    for covariates in COVARIATES.values():
        tables = scores(sample, WEIGHTS, seed, covariates=covariates, backend=backend)
        low, middle, high = (table.iv_aipw.to_numpy()[kept] for table in tables)
        merged = np.select([dose <= 10, dose == 12], [low, middle], high)
        results.append([low, middle, high, merged, tables[0].nuc_aipw.to_numpy()[kept]])
    return dose, np.array(results)


def _level_means(dose: FloatArray, values: FloatArray) -> FloatArray:
    return np.stack([values[..., dose == a].mean(axis=-1) for a in LEVELS], axis=-1)


def bootstrap_sample(rng: np.random.Generator, frame: pd.DataFrame, backend: str) -> FloatArray:
    """For each choice of covariates and each of `ROWS`: the level means, then the spline."""
    dose, values = _resampled_scores(rng, frame, backend)
    splines = [[last_stage.smoothing_spline(dose, s, GRID, backend) for s in v] for v in values]
    return np.concatenate([_level_means(dose, values), splines], axis=-1)


def further_sample(rng: np.random.Generator, frame: pd.DataFrame, backend: str) -> FloatArray:
    """`bootstrap_sample` without the splines."""
    return _level_means(*_resampled_scores(rng, frame, backend))


def bootstrap(run: Run) -> tuple[FloatArray, FloatArray]:
    """The level means and the splines, indexed by sample, covariates, row and dose."""
    results = run.repeat(
        "jtpa-bootstrap", bootstrap_sample, SAMPLES, frame=data(run), backend=run.backend
    )
    return results[..., : len(LEVELS)], results[..., len(LEVELS) :]


def further_means(run: Run) -> FloatArray:
    """The level means of four more sets of bootstrap samples, indexed as in `bootstrap`."""
    count = (SETS - 1) * SAMPLES
    return run.repeat("jtpa-further", further_sample, count, frame=data(run), backend=run.backend)


def robust_sd(values: FloatArray) -> FloatArray:
    """The interquartile range along the first axis, scaled to be the SD of a normal sample."""
    return np.subtract(*np.quantile(values, [0.75, 0.25], axis=0)) / 1.349
