"""Not in the paper: how much its JTPA results owe to choices that it does not discuss."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import jtpa
from ivdose_paper.authors_draws import Draw
from ivdose_paper.figure_7_1 import relevance
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

HALVINGS = 40
INTEGRALS = ["500 rows, as in the paper", "every row, by Algorithm E.1"]


def at_twelve(draw: Draw, frame: pd.DataFrame, basis_size: int, backend: str) -> FloatArray:
    """One bootstrap sample's estimate at 12 years and its standard error, for each integral."""
    sample = jtpa.resample(draw, frame)
    with_500_rows: dict[str, Any] = {"splits": draw.splits}
    with_every_row = {"splits": ivdose.Splits(draw.splits.fold), "integral_rows": None}
    results = []
    for options in with_500_rows, with_every_row:
        [scores] = jtpa.scores(sample, ["pi_12"], basis_size, backend=backend, **options)
        results.append(ivdose.level_means(sample.A, scores.iv_aipw, 12)[["estimate", "std_error"]])
    return np.concatenate(results)


def held_out(rng: np.random.Generator, frame: pd.DataFrame, backend: str) -> FloatArray:
    """|t| for each level's own weight, learned on half the rows and tested on the other half."""
    seed = int(rng.integers(2**31))
    test = ivdose.relevance_test(
        frame, treatment="A", instruments=["Z"], backend=backend, seed=seed
    )
    return own_statistic(test)


def own_statistic(test: ivdose.RelevanceTest) -> FloatArray:
    """|t| of π_a at the level a, for each a."""
    return np.diag(test.table.statistic.to_numpy().reshape(len(jtpa.YEARS), -1))


def make(run: Run) -> None:
    """The cost of the 500-row integral, and the relevance test under other choices."""
    frame = jtpa.data(run)
    counts = frame.Z.value_counts().sort_index()
    run.save_csv("jtpa_instrument", counts.rename_axis("value").reset_index(name="rows"))

    results = run.repeat(
        "jtpa-integral",
        at_twelve,
        jtpa.SAMPLES,
        draws=jtpa.draws(run, "none"),
        frame=frame,
        basis_size=run.settings.jtpa_basis_size,
        backend=run.backend,
    )
    table = pd.DataFrame(
        {
            "integral_over": INTEGRALS,
            "bootstrap_sd": results[..., 0].std(axis=0, ddof=1),
            "robust_sd": jtpa.robust_sd(results[..., 0]),
            "median_standard_error": np.median(results[..., 1], axis=0),
        }
    )
    caption = "The spread of the estimate at 12 years, and the standard error of the mean score."
    run.save_table("jtpa_integral", table, caption, digits=0)

    # The authors' scripts cut the rows in two by rank, which puts some of one sex with the other.
    halves = frame.assign(L=frame.L.rank(method="first") > len(frame) / 2)
    tests = {
        "half-width 2, as in Figure 7.1(b)": relevance(frame),
        "half-width 2, by sex": relevance(frame, covariates=["L"]),
        "half-width 2, by halves of the rank of sex": relevance(halves, covariates=["L"]),
        "exact level": relevance(frame, bandwidth=None),
    }
    rows = {name: own_statistic(test) for name, test in tests.items()}
    splits = run.repeat("jtpa-halves", held_out, HALVINGS, frame=frame, backend=run.backend)
    rows["exact level, held-out half, median over splits"] = np.median(splits, axis=0)
    table = pd.DataFrame(rows, map(str, jtpa.YEARS)).T.reset_index(names="test")
    caption = "The relevance statistic |t| of each level's own weight, by years of education."
    run.save_table("jtpa_relevance", table, caption, digits=1)


if __name__ == "__main__":
    run_alone("jtpa-checks")
