"""Table D.5: the falsification test at each level of education, without covariates.

The paper reports one random split into folds. The p-values move a great deal from one split to
the next, so this reports their median and their spread.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import jtpa, published
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.tables import Pair
from ivdose_paper.harness.targets import run_alone

SPLITS = 200
SPLITS_WITH_SEX = 100
GROUPS = [[8, 9, 10], [12, 13], [14, 15]]  # each level is tested with its group's weights


def one_split(
    rng: np.random.Generator,
    frame: pd.DataFrame,
    basis_size: int,
    backend: str,
    covariates: Sequence[str] = (),
) -> FloatArray:
    """The p-value of Appendix D.3 at each level."""
    weights = [f"pi_{a}" for a in jtpa.LEVELS]
    seed = int(rng.integers(2**31))
    tables = jtpa.scores(
        frame, weights, basis_size, covariates=covariates, seed=seed, backend=backend
    )
    scores = pd.DataFrame({a: table.iv_aipw for a, table in zip(jtpa.LEVELS, tables, strict=True)})
    return np.concatenate(
        [ivdose.falsification_test(frame.A, scores[group], group).p_value for group in GROUPS]
    )


def p_values(run: Run, basis_size: int) -> FloatArray:
    """A row for each random split, and a column for each level."""
    return run.repeat(
        f"jtpa-splits-size-{basis_size}",
        one_split,
        SPLITS,
        frame=jtpa.data(run),
        basis_size=basis_size,
        backend=run.backend,
    )


def published_rows() -> pd.DataFrame:
    """Each level, the weights that test it, and the paper's p-value."""
    weights = [" ".join(map(str, group)) for group in GROUPS for _ in group]
    keys = pd.DataFrame({"education": jtpa.LEVELS, "weights": weights})
    return published.beside(keys, "table_d5", list(keys.columns))


def layout(table: pd.DataFrame) -> pd.DataFrame:
    """As the paper prints it, with a column for each level."""
    lines = [
        ["Weights", *table.weights.str.replace(" ", ",")],
        ["p-value", *Pair.each(table.p_value, table.published_p_value, digits=3)],
    ]
    return pd.DataFrame(lines, columns=["Figure", *(f"{a} years" for a in table.education)])


def make(run: Run) -> None:
    """The column ``p_value`` is the median over the splits."""
    size = run.settings.jtpa_basis_size
    found = p_values(run, size)
    least, lower, median, upper, most = np.quantile(found, [0, 0.25, 0.5, 0.75, 1], axis=0)
    table = published_rows().assign(
        least=least,
        lower_quartile=lower,
        upper_quartile=upper,
        most=most,
        share_rejected=(found <= 0.05).mean(axis=0),
    )
    table.insert(table.columns.get_loc("published_p_value"), "p_value", median)
    title = (
        f"Table D.5: the median p-value over {len(found)} random splits, with splines of size "
        f"{size}"
    )
    run.save_table(
        "table_d5",
        table,
        f"{title}, beside the paper's single draw, and the share of the splits that reject at 5%.",
        published_columns=["education", "weights", "p_value"],
    )
    caption = f"{title}. The paper's single draw is in parentheses."
    run.show_table("table_d5_layout", layout(table), caption)


def make_with_sex(run: Run) -> None:
    """The paper does not say whether its test adjusts for sex. This one does."""
    found = run.repeat(
        "jtpa-splits-sex",
        one_split,
        SPLITS_WITH_SEX,
        frame=jtpa.data(run),
        basis_size=run.settings.jtpa_basis_size,
        backend=run.backend,
        covariates=jtpa.COVARIATES["sex"],
    )
    low, median, high = np.quantile(found, [0.05, 0.5, 0.95], axis=0)
    table = published_rows().drop(columns="weights")
    table = table.assign(**{"5th percentile": low, "median": median, "95th percentile": high})
    caption = f"Table D.5 with sex as the covariate: our p-values over {len(found)} random splits."
    run.save_table("jtpa_table_d5_sex", table, caption)


if __name__ == "__main__":
    run_alone("table-d5", "jtpa-d5-sex")
