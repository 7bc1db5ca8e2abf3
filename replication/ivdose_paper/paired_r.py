"""Not in the paper: samples of Table D.1, each fitted by mgcv and np and by our own learners."""

from __future__ import annotations

import time
from copy import deepcopy

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose_paper import section_6, tables_d1_d3
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

SAMPLES = 20
TIMED_AT_THE_LARGER_SIZE = 2
BACKENDS = ("spline", "r")
CENTRE = tables_d1_d3.TABLES["D.1"][0]
DOSES = section_6.doses(CENTRE)


def both_ways(rng: np.random.Generator, n: int, weight_seed: int) -> FloatArray:
    """A row for each backend: its CPU seconds, then its six curves end to end.

    The two share the rows and the splits. Each learns its own weight, nuisances and bandwidths.
    """
    rows = []
    for backend in BACKENDS:
        section_6.weights((CENTRE,), weight_seed, backend)  # once for all samples, so not timed
        start = time.process_time()
        curves = section_6.replication(deepcopy(rng), n, weight_seed, backend, (CENTRE,))
        rows.append([time.process_time() - start, *curves.ravel()])
    return np.array(rows)


def make(run: Run) -> None:
    """Every estimate, the differences by estimator, and the seconds that a sample takes."""
    counts = zip(section_6.SIZES, (SAMPLES, TIMED_AT_THE_LARGER_SIZE), strict=True)
    studies = {
        n: run.repeat(f"paired-n{n}", both_ways, count, n=n, weight_seed=run.seed)
        for n, count in counts
    }
    n = section_6.SIZES[0]
    index = pd.MultiIndex.from_product(
        [range(len(studies[n])), section_6.SCORES, DOSES], names=["sample", "score", "dose"]
    )
    curves = {backend: studies[n][:, j, 1:].ravel() for j, backend in enumerate(BACKENDS)}
    estimates = pd.DataFrame(curves, index).reset_index()
    run.save_csv("paired_r_estimates", estimates)
    caption = (
        f"Our learners against mgcv and np, over {len(studies[n])} samples of {n:,} rows and "
        f"{len(DOSES)} doses from {DOSES[0]} to {DOSES[-1]}. A difference is ours less R's."
    )
    run.save_table("paired_r", differences(estimates), caption, digits=4)

    seconds = pd.DataFrame([study[:, :, 0].mean(axis=0) for study in studies.values()])
    seconds = seconds.set_axis(BACKENDS, axis=1).assign(n=list(studies))
    run.save_csv("paired_r_seconds", seconds)


def differences(estimates: pd.DataFrame) -> pd.DataFrame:
    """For each estimator, both errors about θ(a) = a, and how far the two estimates lie apart."""
    rows = []
    for score, own in estimates.groupby("score", sort=False):
        difference = own["spline"] - own["r"]
        rows.append(
            {
                "estimator": str(score).replace("_", " ").upper(),
                "RMSE, ours": np.sqrt(np.mean((own["spline"] - own.dose) ** 2)),
                "RMSE, R": np.sqrt(np.mean((own["r"] - own.dose) ** 2)),
                "mean difference": difference.mean(),
                "median absolute": difference.abs().median(),
                "root mean square": np.sqrt(np.mean(difference**2)),
                "largest absolute": difference.abs().max(),
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    run_alone("paired-r")
