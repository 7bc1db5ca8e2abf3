"""Designs with an additive instrument: those of `ivdose.simulate`, and harder variants.

In each, a share of the rows takes its dose from the instrument and the rest from the
confounder, so the instrument is additive and the true curve is known.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import ivdose
from designs.design import (
    ADDITIVE,
    COMPARED,
    ROWS,
    SEPARABLE,
    SMOOTH_ROUTES,
    TRIANGULAR,
    Design,
    Draw,
)

_VARIANTS = {
    "small": "`curved` at a tenth of the size",
    "bump": "θ(a) = a + 0.3·exp(−a²/0.04)",
    "kink": "θ(a) = abs(a)",
    "mild_cubic": "θ(a) = a + 0.25·a³",
    "steep": "θ(a) = 20a",
    "heavy_tails": "Lognormal noise in Y",
    "skewed": "A lognormal dose, with θ(a) = log a",
    "very_skewed": "The same over four orders of magnitude, judged at the deciles",
    "very_skewed_line": "Those doses, with θ(a) = a",
    "zero_mass": "Negative doses are 0, and θ jumps there",
    "half_reach": "The instrument moves negative doses only",
    "varying_effect": "The slope is 1 + U",
    "bent_effect": "The slope varies with L², and L shifts the dose",
    "squared_instrument": "Z moves the dose by its square alone",
    "skewed_instrument": "Z is lognormal",
    "no_covariates": "L is absent",
    "entangled": "Three covariates explain 70% of Z, shift A, and change the effect",
    "entangled_useless": "The same with a useless instrument",
    "sixty_judges": "Z is a category with 60 levels",
    "fixed_effects": "100 clusters that move Z, A and Y, given as a covariate too",
    "rare_outcome": "Y is 1 in about 3% of rows",
    "few_clusters": "20 clusters that share Z and a shock to Y",
}

_CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "small": lambda a: np.sin(3 * a) + a**2,
    "bump": lambda a: a + 0.3 * np.exp(-(a**2) / 0.04),
    "kink": np.abs,
    "mild_cubic": lambda a: a + 0.25 * a**3,
    "steep": lambda a: 20 * a,
    "skewed": np.log,
    "very_skewed": np.log,
    "zero_mass": lambda a: a + 0.5 * (a > 0),
    "rare_outcome": lambda a: 0.03 + 0.01 * a,
    "half_reach": lambda a: np.sin(3 * a),
}


def _variant(name: str, n: int, seed: int) -> Draw:
    rng, n = np.random.default_rng(seed), n // 10 if name == "small" else n
    truth = _CURVES.get(name, lambda a: 1.0 * a)
    confounder, push = rng.uniform(-1.5, 1.5, (2, n))
    covariate = rng.uniform(-0.5, 0.5, n) * (name != "no_covariates")
    columns: dict[str, np.ndarray] = {} if name == "no_covariates" else {"L": covariate}
    roles: dict[str, Any] = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
    noise, dose_shift, slope = -0.5 * covariate, np.zeros(n), np.ones(n)
    instrument = push = push - 0.5 * covariate
    if name.startswith("entangled"):
        x = rng.normal(size=(3, n))
        columns = {"L1": x[0], "L2": x[1], "L3": x[2]}
        instrument = x[0] + 0.8 * x[1] + 0.4 * (x[2] ** 2 - 1) + push
        push, dose_shift = 0.6 * instrument, 0.4 * x[0] - 0.4 * x[2] + 0.2 * x[0] * x[1]
        noise, slope = x[0] + np.sin(2 * x[1]) + 0.3 * x[0] * x[1], 1 + 0.5 * x[0]
    roles["covariates"] = list(columns)
    if name in ("sixty_judges", "few_clusters"):
        group = rng.integers(0, 60 if name == "sixty_judges" else 20, n)
        instrument = push = rng.uniform(-1.5, 1.5, 60)[group]
        if name == "sixty_judges":
            instrument = np.char.add("judge ", group.astype(str))
        else:
            noise = noise + rng.normal(0, 0.5, 60)[group]
            columns["site"], roles["cluster"] = group, "site"
    if name == "fixed_effects":
        group = np.arange(n) % 100
        effect = rng.normal(0, 0.5, 100)[group]
        instrument = push = push + effect
        dose_shift, noise = effect, noise + effect - effect.mean()
        columns["site"], roles["cluster"] = np.char.add("site ", group.astype(str)), "site"
        roles["covariates"].append("site")
    if name == "varying_effect":
        slope = 1 + confounder
    if name == "bent_effect":
        dose_shift, slope = 5 * covariate, 12 * covariate**2
    if name == "squared_instrument":
        instrument = rng.normal(size=n)
        push = 0.6 * (instrument**2 - 1)
    if name == "skewed_instrument":
        push = rng.normal(size=n)
        instrument = np.exp(1.3 * push)
    if name == "heavy_tails":
        noise = noise + rng.lognormal(0, 1, n) - np.exp(0.5)

    moved = rng.random(n) < (0 if name == "entangled_useless" else 0.7)
    index = np.where(moved, 2 * push, -2 * confounder) + dose_shift + rng.normal(size=n)
    dose, doses = 2 * expit(index) - 1, np.linspace(-0.75, 0.75, 31)
    if name == "half_reach":
        dose = np.where(moved, expit(index) - 1, dose)
    if name == "skewed":
        dose, doses = np.exp(index / 2), np.geomspace(0.3, 4, 31)
    if name.startswith("very_skewed"):
        # Normal parts make the dose lognormal, with σ = 2 whichever of them it follows.
        push, confounder = rng.normal(0, 0.75**0.5, (2, n))
        instrument, index = push - 0.5 * covariate, np.where(moved, 2 * push, -2 * confounder)
        dose, doses = np.exp(index + rng.normal(size=n)), np.exp(2 * ndtri(np.arange(1, 10) / 10))
    if name == "zero_mass":
        dose, doses = np.maximum(dose, 0), np.linspace(0, 0.75, 16)
    outcome = truth(dose) * slope + confounder + noise
    if name == "rare_outcome":
        outcome = rng.random(n) < truth(dose) + 0.01 * confounder
    frame = pd.DataFrame({**columns, "Z": instrument, "A": dose, "Y": outcome})
    return Draw(frame, roles, truth, doses)


def _simulated(name: str, seed: int, n: int = ROWS, share: float | None = None) -> Draw:
    sample = ivdose.simulate(name, n, seed=seed, share=share)
    doses = np.linspace(-0.875, 0.875, 8) if name == "discrete" else np.linspace(-0.75, 0.75, 31)
    return Draw(sample.frame, sample.roles, sample.truth, doses)


def _shipped(
    name: str,
    routes: tuple[str, ...],
    holds: tuple[str, ...] = ADDITIVE + SEPARABLE,
    **options: Any,
) -> Design:
    arguments = "".join(f", {key}={value}" for key, value in options.items())
    description = f"`ivdose.simulate('{name}'{arguments})`"
    return Design(description, partial(_simulated, name, **options), holds, routes)


def _harder(name: str) -> Design:
    holds = ADDITIVE if name == "varying_effect" else ADDITIVE + SEPARABLE
    routes = _BOTH if name in _ALSO_POOLED else ("local",)
    return Design(_VARIANTS[name], partial(_variant, name, ROWS), holds, routes)


def _large(name: str) -> Design:
    """With many rows, a test of additivity could take a sharp feature for a violation."""
    draw = partial(_variant, name, 100_000)
    return Design(f"`{name}` with 100,000 rows", draw, ADDITIVE + SEPARABLE, ("pooled",), 50)


_BOTH = ("local", "pooled")
_ALSO_POOLED = (
    *("small", "bump", "kink", "very_skewed", "zero_mass", "half_reach"),
    *("varying_effect", "entangled", "sixty_judges", "few_clusters"),
    *("bent_effect", "squared_instrument", "skewed_instrument"),
)
DESIGNS = {
    **{name: _shipped(name, ("local", *COMPARED)) for name in ("paper", "curved", "discrete")},
    **{name: _shipped(name, _BOTH) for name in ("many", "clustered", "binary_instrument")},
    "curved_repeats": _shipped("curved", ("local",)).fitted_with(repeats=3),
    "binary_outcome": _shipped("binary_outcome", _BOTH, ADDITIVE),
    "binary_outcome_0.25": _shipped("binary_outcome", _BOTH, ADDITIVE, share=0.25),
    **{
        f"weak_{share}": _shipped("weak", _BOTH, share=share) for share in (0, 0.05, 0.1, 0.2, 0.35)
    },
    **{
        f"binary_instrument_{share}": _shipped("binary_instrument", ("pooled",), share=share)
        for share in (0.02, 0.05, 0.1)
    },
    "useless": _shipped(
        "weak", ("local", *SMOOTH_ROUTES), ADDITIVE + TRIANGULAR + SEPARABLE, n=2_000, share=0
    ),
    "weak_additive": _shipped("weak_additive", _BOTH, SEPARABLE),
    "non_additive": _shipped("non_additive", _BOTH, TRIANGULAR + SEPARABLE),
    **{name: _harder(name) for name in _VARIANTS},
    **{f"{name}_large": _large(name) for name in ("kink", "bump")},
}
