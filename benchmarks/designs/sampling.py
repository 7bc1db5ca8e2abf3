"""Weights, panels, clusters and subgroups, each with the first stage that a route assumes.

The additive dose follows Z in 70% of rows and U in the rest. The triangular one is
0.5Z + 0.5U + 0.7ε. The curve is θ(a) = sin a + a²/4 unless stated.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from designs.design import ADDITIVE, ROWS, SEPARABLE, TRIANGULAR, Design, Draw

_VARIANTS = {
    "weights": "Rows with a high outcome are sampled a third as often",
    "pairs": "2 rows a unit, whose effect is in Z and Y and is a large part of A",
    "panel_4": "Unit and period effects in Z, A and Y; 4 rows a unit",
    "panel_4_turned": "A panel of 4 rows a unit, with the effects' sign turned in Y",
    "panel_10": "A panel of 10 rows a unit",
    "panel_10_turned": "A panel of 10 rows a unit, and the sign turned",
    "two_way": "100 firms and 50 years, each with a shock to Z and to Y",
    "subgroups": "A second group has θ(a) + a/2 + 0.3; 250 clusters span both",
    "peak": "θ(a) = −(a − 0.3)²/2",
}
PEAK = 0.3


def gap(dose: np.ndarray) -> np.ndarray:
    """The second group's curve less the first's."""
    return dose / 2 + 0.3


def _variant(name: str, first_stage: str, seed: int, n: int = ROWS) -> Draw:
    rng, size = np.random.default_rng(seed), 3 * n if name == "weights" else n
    instrument, confounder, error, covariate, noise = rng.normal(size=(5, size))
    roles: dict[str, Any] = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
    roles |= {"covariates": ["L"]}
    columns, noise, shift = {"L": covariate}, (noise + covariate) / 2, np.zeros(size)

    def curve(dose: np.ndarray) -> np.ndarray:
        return -((dose - PEAK) ** 2) / 2 if name == "peak" else np.sin(dose) + dose**2 / 4

    if name.startswith("panel"):
        periods = int(name.split("_")[1])
        sign = -1 if name.endswith("turned") else 1
        columns["unit"], columns["period"] = np.divmod(np.arange(n), periods)
        effect = (
            rng.normal(size=n)[columns["unit"]] + np.linspace(-0.5, 0.5, periods)[columns["period"]]
        )
        instrument, shift, noise = instrument + 0.7 * effect, 0.2 * effect, noise + sign * effect
        roles |= {"fixed_effects": ["unit", "period"], "cluster": "unit"}
    if name == "pairs":
        columns["unit"] = np.arange(n) // 2
        effect = rng.normal(size=n)[columns["unit"]]
        instrument, shift, noise = instrument + 0.5 * effect, 0.5 * effect, noise + effect
        roles["fixed_effects"] = "unit"
    if name == "two_way":
        columns["firm"], columns["year"] = firm, year = rng.integers(0, [[100], [50]], (2, n))
        shocks = rng.normal(size=(2, 100))[:, firm] + rng.normal(size=(2, 50))[:, year]
        instrument, noise = 0.8 * instrument + 0.4 * shocks[0], noise + 0.4 * shocks[1]
        roles["cluster"] = ["firm", "year"]
    if first_stage == "additive":
        dose = np.where(rng.random(size) < 0.7, instrument, confounder) + 0.4 * error + shift
    else:
        dose = 0.5 * instrument + 0.5 * confounder + 0.7 * error + shift
    outcome = curve(dose) + confounder + noise
    if name == "subgroups":
        columns["G"], columns["site"] = rng.integers(0, [[2], [250]], (2, n))
        outcome += columns["G"] * gap(dose) + rng.normal(0, 0.7, 250)[columns["site"]]
        roles |= {"covariates": ["L", "G"], "cluster": "site"}
    frame = pd.DataFrame({**columns, "Z": instrument, "A": dose, "Y": outcome})
    if name == "weights":
        chance = np.where(outcome > 0, 0.3, 0.9)
        frame = frame.assign(w=1 / chance)[rng.random(size) < chance].head(n)
        roles["sample_weight"] = "w"

    def truth(dose: np.ndarray) -> np.ndarray:
        return curve(dose) + gap(dose) / 2 if name == "subgroups" else curve(dose)

    return Draw(frame, roles, truth, np.linspace(-1.25, 1.25, 11), pair=(1, -1))


def _design(name: str, first_stage: str) -> Design:
    """A few designs stand for the rest on the pooled and the separable route."""
    if first_stage == "additive":
        holds, routes = ADDITIVE, ("local", "pooled")
    else:
        holds, routes = TRIANGULAR, ("triangular", "separable")
    if name not in ("weights", "pairs", "panel_4", "two_way", "subgroups"):
        routes = routes[:1]
    return Design(_VARIANTS[name], partial(_variant, name, first_stage), holds + SEPARABLE, routes)


DESIGNS = {
    f"{name}_{first_stage}": _design(name, first_stage)
    for first_stage in ("additive", "linear")
    for name in _VARIANTS
}
