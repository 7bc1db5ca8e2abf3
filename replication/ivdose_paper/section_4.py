"""Not in the paper: `ivdose.paper_fit` on the design of Section 6, beside Tables D.1-D.3.

The tables have a cover fixed by hand, and weights from 10,000 further rows. `paper_fit` must
find both in the one sample.
"""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import published, section_6, tables_d1_d3
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

SAMPLES = 100
N = section_6.SIZES[0]
DOSES = np.sort([dose for _, doses in tables_d1_d3.TABLES.values() for dose in doses])


def replication(rng: np.random.Generator, backend: str) -> FloatArray:
    """One sample's estimates, with NaN at a dose outside its cover."""
    data_seed, seed = rng.integers(2**31, size=2).tolist()
    draw = ivdose.simulate("paper", N, seed=data_seed)
    with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):
        paper = ivdose.paper_fit(draw.frame, **draw.roles, backend=backend, seed=seed)
    return paper.curve(DOSES)["estimate"].to_numpy()


def make(run: Run) -> None:
    """How often each dose is covered, and the error there."""
    estimates = run.repeat("section-4", replication, SAMPLES, backend=run.backend)
    errors = pd.DataFrame(estimates - DOSES, columns=DOSES)
    theirs = published.read("tables_d1_d3").query(
        f"n == {N} and framework == 'iv' and score == 'aipw' and at != 'region'"
    )
    table = pd.DataFrame(
        {
            "share covered": errors.notna().mean(),
            "bias": errors.mean(),
            "rmse": (errors**2).mean() ** 0.5,
            "published_rmse": theirs.rmse.set_axis(theirs["at"].astype(float)),
        }
    ).sort_index()
    table = table.assign(ratio=table.rmse / table.published_rmse).reset_index(names="dose")
    caption = (
        f"The IV-AIPW estimate of paper_fit over {len(errors)} samples of {N:,} rows. Its bias and "
        "RMSE are over the samples that cover the dose."
    )
    run.save_table("paper_fit", table, caption, digits={"dose": 1, "share covered": 2, "ratio": 2})


if __name__ == "__main__":
    run_alone("paper-fit")
