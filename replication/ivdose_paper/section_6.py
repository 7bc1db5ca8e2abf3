"""The simulation of Section 6, behind Figure 6.1 and Tables D.1-D.3. The true curve is θ(a) = a."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import last_stage
from ivdose_paper.harness.run import Run

SIZES = (5_000, 10_000)
REPLICATIONS = 400
CENTRES = (-0.5, 0.0, 0.5)  # of the three regions, each of which reaches 0.25 to either side
SCORES = ["iv_aipw", "iv_ipw", "iv_or", "nuc_aipw", "nuc_ipw", "nuc_or"]


def doses(centre: float) -> FloatArray:
    """The midpoints of 25 equal slices of a region."""
    return np.round(centre + 0.02 * np.arange(-12, 13), 2)


@cache
def weights(centres: tuple[float, ...], seed: int, backend: str) -> list[Any]:
    """A weighting function for each centre, fitted once on 10,000 rows of their own."""
    extra = ivdose.simulate("paper", 10_000, seed=seed).frame
    return ivdose.learn_weight(
        extra, treatment="A", instruments=["Z"], covariates=["L"], centres=centres, backend=backend
    )


def draw_scores(
    rng: np.random.Generator, n: int, weightings: list[Any], backend: str
) -> tuple[FloatArray, list[Any]]:
    """Draw a sample. Return its doses, and a table of the six scores for each weight."""
    data_seed, split_seed = rng.integers(2**31, size=2).tolist()
    frame = ivdose.simulate("paper", n, seed=data_seed).frame
    scores = ivdose.cross_fit_each(
        frame,
        outcome="Y",
        treatment="A",
        covariates=["L"],
        weightings=weightings,
        recipe=ivdose.Recipe.paper(basis_size=30),
        backend=backend,
        seed=split_seed,
    )
    return frame.A.to_numpy(), scores


def replication(
    rng: np.random.Generator,
    n: int,
    weight_seed: int,
    backend: str,
    centres: tuple[float, ...] = CENTRES,
) -> FloatArray:
    """One sample's estimates, indexed by region, score and dose."""
    dose, tables = draw_scores(rng, n, weights(centres, weight_seed, backend), backend)
    curves = []
    for centre, scores in zip(centres, tables, strict=True):
        # The paper does not say so, but its code drops the rows with the most extreme scores.
        usual = scores.iv_aipw.between(*scores.iv_aipw.quantile([0.01, 0.99])).to_numpy()
        kept = usual & (np.abs(dose - centre) <= 0.25)
        values = scores[SCORES].to_numpy()[kept]
        curves.append(last_stage.local_linear(dose[kept], values, doses(centre), backend))
    return np.array(curves)


def estimates(run: Run, n: int) -> FloatArray:
    """All the estimates at one sample size, indexed by replication, region, score and dose."""
    return run.repeat(
        f"section-6-n{n}", replication, REPLICATIONS, n=n, weight_seed=run.seed, backend=run.backend
    )
