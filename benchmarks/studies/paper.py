"""Size, power and coverage of the paper's own procedures."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import ivdose
from designs.design import ROWS
from studies.curves import Records

ALPHA = 0.05
DOSES = [-0.6, 0.0, 0.6]
UPPER_DOSES = (0.4, 0.8)

Record = tuple[str, str, str, float]
Draw = Callable[..., ivdose.Simulation]


def replicate(name: str, routes: tuple[str, ...], seed: int) -> Records:
    """One replication of one group of procedures, on draws of its own."""
    streams = np.random.SeedSequence(seed)

    def draw(design: str, **options: Any) -> ivdose.Simulation:
        return ivdose.simulate(design, ROWS, seed=streams.spawn(1)[0], **options)

    for procedure, design, measure, value in GROUPS[name](draw, seed):
        yield design, procedure, measure, value


def _relevance(draw: Draw, seed: int) -> Iterator[Record]:
    """Z has no grip on the dose 0, by symmetry, and a strong one on ±0.6."""

    def rejected(frame: pd.DataFrame, **options: Any) -> pd.DataFrame:
        options = {"weighting": "Z", **options}
        test = ivdose.relevance_test(frame, treatment="A", at=DOSES, seed=seed, **options)
        return test.p_values <= ALPHA

    useless, paper = draw("weak", share=0).frame, draw("paper").frame
    clustered = draw("clustered").frame
    for study, covariates in ("Algorithm 3.2", []), ("Algorithm 3.3", ["L"]):
        given = rejected(useless, covariates=covariates)
        yield study, "useless instrument", "size", given.mean(axis=None)
        learned = rejected(useless, covariates=covariates, weighting=None, instruments=["Z"])
        yield study, "useless instrument, learned weights", "size", learned.mean(axis=None)
        for design, frame, cluster in ("paper", paper, None), ("clustered", clustered, "cluster"):
            by_dose = rejected(frame, covariates=covariates, cluster=cluster)["Z"]
            yield study, f"{design}, π = Z at 0", "size", float(by_dose[0.0])
            yield study, f"{design}, π = Z at ±0.6", "power", by_dose.drop(0.0).mean()

    # The hardest null: the instrument is strong where L > 0, and useless elsewhere.
    mixed = pd.concat([paper[paper["L"] > 0], useless[useless["L"] <= 0]], ignore_index=True)
    mixed["positive"] = mixed["L"] > 0
    rng = np.random.default_rng(seed)
    mixed["noise"] = rng.uniform(size=len(mixed))
    axes = {"3.2": ["positive"], "3.3": ["L"], "3.3 on an index": ["L", "noise"]}
    for algorithm, covariates in axes.items():
        size = rejected(mixed, covariates=covariates)["Z"].drop(0.0).mean()
        yield f"Algorithm {algorithm}", "useless where L < 0", "size", size
    padded = paper.assign(**{f"X{j}": rng.uniform(size=ROWS) for j in range(3)})
    power = rejected(padded, covariates=["L", "X0", "X1", "X2"])["Z"].drop(0.0).mean()
    yield "Algorithm 3.3 on an index", "paper and 3 idle covariates, π = Z at ±0.6", "power", power


def _falsification(draw: Draw, seed: int) -> Iterator[Record]:
    """Both weights are relevant from about 0.4 up, so across every window tested."""
    weightings = ["Z", lambda rows: np.exp(-2 * (rows["Z"] - 0.8) ** 2)]
    for design, at, measure in (
        ("paper", [0.5, 0.6, 0.7], "size"),
        ("clustered", [0.5, 0.6, 0.7], "size"),
        ("discrete", [0.625], "size"),
        ("non_additive", [0.5, 0.6, 0.7], "power"),
    ):
        frame, roles = _without_instruments(draw(design))
        tables = ivdose.cross_fit_each(frame, weightings=weightings, seed=seed, **roles)
        scores = np.column_stack([table["iv_aipw"] for table in tables])
        test = ivdose.falsification_test(frame["A"], scores, at, cluster=frame.get("cluster"))
        yield "falsification test", design, measure, (test["p_value"] <= ALPHA).mean()


def _average(draw: Draw, seed: int) -> Iterator[Record]:
    for design in "curved", "clustered", "weak":
        frame, roles = _without_instruments(draw(design))
        effect = ivdose.average_effect(frame, weighting="Z", over=UPPER_DOSES, seed=seed, **roles)
        covered = effect.lower <= _true_average(design) <= effect.upper
        yield "average effect", design, "coverage", float(covered)
        yield "average effect", design, "identified", float(effect.identified)


def _localized(draw: Draw, seed: int) -> Iterator[Record]:
    at = [-0.75, -0.5, 0.5, 0.75]
    for design in "curved", "clustered", "weak":
        sample = draw(design)
        frame, roles = _without_instruments(sample)
        table = ivdose.kernel_localized(frame, weighting="Z", at=at, seed=seed, **roles)
        covered = (table["lower"] <= sample.truth(at)) & (sample.truth(at) <= table["upper"])
        yield "kernel-localized", design, "coverage", covered.mean()
        yield "kernel-localized", design, "identified", table["identified"].mean()


def _without_instruments(sample: ivdose.Simulation) -> tuple[pd.DataFrame, dict[str, Any]]:
    return sample.frame, {k: v for k, v in sample.roles.items() if k != "instruments"}


@cache
def _true_average(design: str) -> float:
    nodes, mass = np.polynomial.legendre.leggauss(16)
    curve = ivdose.Population(design).curve(np.interp(nodes, [-1, 1], UPPER_DOSES))
    return float(np.average(curve["truth"], weights=mass * curve["density"]))


GROUPS = {
    "relevance": _relevance,
    "falsification": _falsification,
    "average": _average,
    "localized": _localized,
}
