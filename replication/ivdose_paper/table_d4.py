"""Table D.4: earnings at each level of education, over 400 bootstrap samples."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ivdose_paper import jtpa, published
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

KEYS = ["covariate", "row", "education"]
STABLE_SD = 1_000  # above this, a few wild samples can decide a cell's mean and SD
TOLERANCE = 0.25


def make(run: Run) -> None:
    """The paper's mean and SD, with the median and a robust SD beside them."""
    means, _ = jtpa.bootstrap(run)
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
    ]

    stable = both.published_sd <= STABLE_SD
    close = (both.estimate - both.published_estimate).abs() <= TOLERANCE * both.published_sd
    close &= (both.sd / both.published_sd - 1).abs() <= TOLERANCE
    both = both.assign(verdict=np.select([~stable, close], ["heavy-tailed", "agrees"], "differs"))
    caption = (
        f"Table D.4: earnings in dollars. Of the {stable.sum()} cells whose published SD is at "
        f"most {STABLE_SD:,}, {(stable & close).sum()} are within {TOLERANCE:.0%} of that SD in "
        "both estimate and SD. The other cells are marked heavy-tailed; the paper withholds those "
        "whose SD is over 10,000."
    )
    run.save_table("table_d4", both, caption, digits=0, published_columns=[*KEYS, "estimate", "sd"])


if __name__ == "__main__":
    run_alone("table-d4")
