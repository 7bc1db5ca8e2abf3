"""Tables D.1-D.3: the bias and RMSE of six estimators, on each of three regions."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import ivdose
from ivdose_paper import published, section_6
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

KEYS = ["table", "n", "framework", "score", "at"]
BIAS_TOLERANCE, RMSE_TOLERANCE = 0.015, 0.2


def make(run: Run, table: str, centre: float, points: list[float]) -> None:
    """One table: three doses, and the average over the region, as Appendix D.2 defines them."""
    doses, region = section_6.doses(centre), section_6.CENTRES.index(centre)
    density = ivdose.Population("paper").curve(doses).density.to_numpy()
    rows = []
    for n in section_6.SIZES:
        errors = section_6.estimates(run, n)[:, region] - doses
        bias, squared = np.abs(errors.mean(axis=0)), np.mean(errors**2, axis=0)
        # A single dose is an average that puts all its weight there.
        averages = {str(a): np.isclose(doses, a) for a in points} | {
            "region": density / density.sum()
        }
        for j, score in enumerate(section_6.SCORES):
            for at, mass in averages.items():
                figures = bias[j] @ mass, np.sqrt(squared[j] @ mass)
                rows.append([table, n, *score.split("_"), at, *figures])

    ours = pd.DataFrame(rows, columns=[*KEYS, "bias", "rmse"])
    both = published.beside(ours, "tables_d1_d3", KEYS)
    both = both[[*KEYS, "bias", "published_bias", "rmse", "published_rmse"]]
    both = both.assign(
        agrees=((both.bias - both.published_bias).abs() <= BIAS_TOLERANCE)
        & ((both.rmse / both.published_rmse - 1).abs() <= RMSE_TOLERANCE)
    )
    caption = (
        f"Table {table}: absolute bias and RMSE on [{centre - 0.25}, {centre + 0.25}]. "
        f"{both.agrees.sum()} of {len(both)} rows are within {BIAS_TOLERANCE} of the published "
        f"bias and {RMSE_TOLERANCE:.0%} of the published RMSE."
    )
    name = f"table_d{table[-1]}"
    run.save_table(name, both, caption, digits=4, published_columns=list(ours.columns))


make_d1 = partial(make, table="D.1", centre=0.5, points=[0.4, 0.5, 0.6])
make_d2 = partial(make, table="D.2", centre=-0.5, points=[-0.4, -0.5, -0.6])
make_d3 = partial(make, table="D.3", centre=0.0, points=[-0.1, 0.0, 0.1])

if __name__ == "__main__":
    run_alone("table-d1", "table-d2", "table-d3")
