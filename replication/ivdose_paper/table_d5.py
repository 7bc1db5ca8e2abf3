"""Table D.5: the falsification test at each level of education, without covariates.

The paper reports one random split into folds. The p-values move a great deal from one split to
the next, so this reports their median and their spread.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import jtpa, published
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

SPLITS = 200
GROUPS = [[8, 9, 10], [12, 13], [14, 15]]  # each level is tested with its group's weights


def one_split(rng: np.random.Generator, frame: pd.DataFrame, backend: str) -> FloatArray:
    """The p-value of Appendix D.3 at each level."""
    weights = [f"pi_{a}" for a in jtpa.LEVELS]
    tables = jtpa.scores(frame, weights, int(rng.integers(2**31)), backend=backend)
    scores = pd.DataFrame({a: table.iv_aipw for a, table in zip(jtpa.LEVELS, tables, strict=True)})
    return np.concatenate(
        [ivdose.falsification_test(frame.A, scores[group], group).p_value for group in GROUPS]
    )


def make(run: Run) -> None:
    """The column ``p_value`` is the median over the splits."""
    p_values = run.repeat(
        "jtpa-splits", one_split, SPLITS, frame=jtpa.data(run), backend=run.backend
    )
    least, lower, median, upper, most = np.quantile(p_values, [0, 0.25, 0.5, 0.75, 1], axis=0)
    ours = pd.DataFrame(
        {
            "education": jtpa.LEVELS,
            "weights": [" ".join(map(str, group)) for group in GROUPS for _ in group],
            "p_value": median,
        }
    )
    both = published.beside(ours, "table_d5", ["education", "weights"]).assign(
        least=least,
        lower_quartile=lower,
        upper_quartile=upper,
        most=most,
        share_rejected=(p_values <= 0.05).mean(axis=0),
    )
    caption = (
        f"Table D.5: the median p-value over {len(p_values)} random splits, beside the paper's "
        "single draw, and the share of the splits that reject at the 5% level."
    )
    run.save_table("table_d5", both, caption, published_columns=list(ours.columns))


if __name__ == "__main__":
    run_alone("table-d5")
