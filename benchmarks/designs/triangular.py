"""Designs whose first stage is triangular and not additive: A is monotone in one disturbance.

Each changes one thing in A = γZ + √(1 − γ²)·(0.6U + 0.8ε) and Y = θ(A) + U + L/2 + noise, with
everything standard normal, γ² = 0.25 and θ(a) = sin a + a²/4.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from designs.design import COMPARED, ROWS, SEPARABLE, TRIANGULAR, Design, Draw

_VARIANTS = {
    "linear": "A linear first stage",
    "linear_binary": "Z is binary",
    "lognormal": "The dose is exp(A), with θ(a) = log a",
    "varying": "The slope is 1 + U/2, times θ's own",
    "linear_clustered": "200 clusters share Z and a shock to Y",
    "heteroscedastic": "The disturbance's SD is exp(Z/4)",
    "skewed_error": "The disturbance is exponential",
    "bounded": "The dose is 2·expit(2A) − 1",
    "years": "The dose is 12 + 2A, rounded and kept within 8 to 17",
    "censored": "Negative doses are 0",
    "linear_binary_outcome": "Y is 1 with probability Φ(θ(A)/2 + U/2)",
    "covariates": "Three covariates explain half of Z, shift A, and change the effect",
    "modified_by_many": "A sum S of 40 covariates shifts A, and θ is multiplied by 1 + S",
    "modified_by_site": "The effects S of 200 sites shift A, and θ is multiplied by 1 + S",
    "modified_by_square": "L shifts A, and adds (L² − 1)/2 to the slope",
    "confounded_by_covariate": "L shifts A, and Y gains L·(U² − 1)",
    "peaked_covariate": "A narrow peak in L raises Z, A and Y",
    "spread_by_covariate": "The disturbance's SD is exp(0.7L), and U's part in Y has the SD 2",
    "law_by_covariate": "L shifts A, and turns the disturbance's skew from left to right",
    "bent_index": "Four instruments move the dose by 1.5 tanh of their sum",
    "bent_index_of_many": "Four of eight instruments move the dose by 1.5 tanh of their sum",
    "four_doses": "The dose is −1, 0, 1 or 2, by uneven cuts of A",
    "linear_few_clusters": "30 clusters share Z and a shock to Y",
    "linear_judges": "Z is a category with 60 levels",
    "cutoff": "Only whether Z is above 0.3 moves the dose",
    "shift_share": "Z, the disturbance and U's part in Y all have the SD exp(L/2)",
    "varying_first_stage": "Z's slope is γ(1 + 0.3U), which the model does not allow",
}
_MEAN_PEAK = np.exp(-40 * 0.3**2 / 81) / 9  # of exp(−40 (L − 0.3)²)


def _bent(dose: np.ndarray) -> np.ndarray:
    return np.sin(dose) + np.square(dose) / 4


_CURVES = {
    "lognormal": np.log,
    "years": lambda a: _bent((np.asarray(a) - 12) / 2),
    "bounded": lambda a: np.sin(2 * np.asarray(a)),
}


def _variant(name: str, explained: float, seed: int, n: int = ROWS) -> Draw:
    """One draw in which Z explains this share of A."""
    rng, truth = np.random.default_rng(seed), _CURVES.get(name, _bent)
    instrument, confounder, error, covariate, noise = rng.normal(size=(5, n))
    roles: dict[str, Any] = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
    columns, shift, slope = {"L": covariate}, np.zeros(n), np.ones(n)
    push, noise = instrument, noise / 2 + covariate / 2
    if name == "covariates":
        x = rng.normal(size=(2, n))
        columns |= {"L2": x[0], "L3": x[1]}
        instrument = push = push + 0.7 * x[0] + 0.5 * (x[1] ** 2 - 1)
        shift, slope, noise = 0.4 * covariate, 1 + 0.3 * x[0], noise + np.sin(2 * x[1]) + x[0]
    if name == "modified_by_many":
        columns |= {f"L{j}": rng.normal(size=n) for j in range(2, 41)}
        shift = sum(columns.values()) / 40**0.5
        slope = 1 + shift
    roles["covariates"] = list(columns)
    if name == "modified_by_site":
        columns["site"], roles["fixed_effects"] = (site := rng.integers(0, 200, n)), ["site"]
        shift = ndtri((site + 0.5) / 200)
        slope = 1 + shift
    if name in ("modified_by_square", "confounded_by_covariate"):
        shift = covariate
    if name == "confounded_by_covariate":
        noise = noise + covariate * (confounder**2 - 1)
    if name == "linear_binary":
        instrument = push = np.sign(instrument)
    if name == "linear_judges":
        judge = rng.integers(0, 60, n)
        instrument, push = np.char.add("judge ", judge.astype(str)), push[judge]
    if sites := {"linear_clustered": 200, "linear_few_clusters": 30}.get(name):
        columns["site"], roles["cluster"] = (site := np.arange(n) % sites), "site"
        instrument = push = push[site]
        noise = noise + rng.normal(0, 0.5, sites)[site]
    if name == "peaked_covariate":
        peak = np.exp(-40 * (covariate - 0.3) ** 2)
        instrument, shift, noise = instrument + 3 * peak, 2 * peak, noise + 6 * (peak - _MEAN_PEAK)
    disturbance = 0.6 * confounder + 0.8 * error
    if name == "heteroscedastic":
        disturbance *= np.exp(push / 4)
    if name == "spread_by_covariate":
        disturbance, confounder = disturbance * np.exp(0.7 * covariate), 2 * confounder
    if name == "law_by_covariate":
        skew, shift = 0.7 * np.tanh(covariate), covariate / 2
        disturbance, confounder = np.expm1(skew * disturbance) / skew, 2 * confounder
    if count := {"bent_index": 4, "bent_index_of_many": 8}.get(name):
        others = {f"Z{j}": rng.normal(size=n) for j in range(2, count + 1)}
        columns |= others
        roles["instruments"] += list(others)
        total = instrument + others["Z2"] + others["Z3"] + others["Z4"]
        push, confounder = 1.5 * np.tanh(total), 2 * confounder
    if name == "cutoff":
        push = 2.0 * (instrument > 0.3) - 1
    if name == "shift_share":
        size = np.exp(covariate / 2)
        instrument = push = push * size
        disturbance, confounder = disturbance * size, confounder * size
    if name == "varying_first_stage":
        push = push * (1 + 0.3 * confounder)
    if name == "skewed_error":
        disturbance = -np.log(ndtr(-disturbance)) - 1
    dose = explained**0.5 * push + (1 - explained) ** 0.5 * disturbance + shift
    doses = np.linspace(-1.5, 1.5, 13)
    if name == "lognormal":
        dose, doses = np.exp(dose), np.exp(doses)
    if name == "bounded":
        dose, doses = 2 * expit(2 * dose) - 1, 2 * expit(2 * doses) - 1
    if name == "years":
        dose, doses = np.clip(np.round(12 + 2 * dose), 8, 17), np.arange(9.0, 16)
    if name == "four_doses":
        dose, doses = np.digitize(dose, [-0.9, 0.5, 0.8]) - 1.0, np.arange(-1.0, 3)
    if name == "censored":
        dose, doses = np.maximum(dose, 0), np.linspace(0, 1.5, 7)
    if name == "varying":
        slope = 1 + confounder / 2
    if name == "modified_by_square":
        noise = noise + dose * (covariate**2 - 1) / 2
    outcome = truth(dose) * slope + confounder + noise
    if name == "linear_binary_outcome":
        outcome = rng.random(n) < ndtr(_bent(dose) / 2 + confounder / 2)
        truth = lambda a: ndtr(_bent(a) / 5**0.5)  # noqa: E731
    frame = pd.DataFrame({**columns, "Z": instrument, "A": dose, "Y": outcome})
    return Draw(frame, roles, truth, doses)


def _design(name: str, routes: tuple[str, ...] = TRIANGULAR, explained: float = 0.25) -> Design:
    holds = TRIANGULAR + SEPARABLE
    if name in ("varying", "linear_binary_outcome"):
        holds = TRIANGULAR
    if name == "varying_first_stage":
        holds = SEPARABLE
    description = f"{_VARIANTS[name]}; Z explains {100 * explained:g}% of the dose"
    return Design(description, partial(_variant, name, explained), holds, routes)


_BOTH = TRIANGULAR + SEPARABLE
DESIGNS = {name: _design(name) for name in _VARIANTS} | {
    "linear": _design("linear", ("local", *COMPARED)),
    "linear_binary": _design("linear_binary", COMPARED),
    "lognormal": _design("lognormal", COMPARED),
    "years": _design("years", _BOTH),
    "peaked_covariate": _design("peaked_covariate", COMPARED),
    "modified_by_many": _design("modified_by_many", _BOTH),
    "modified_by_site": _design("modified_by_site", _BOTH),
    "modified_by_square": _design("modified_by_square", COMPARED),
    "confounded_by_covariate": _design("confounded_by_covariate", _BOTH),
    "linear_0.05": _design("linear", COMPARED, 0.05),
    **{f"linear_{share}": _design("linear", _BOTH, share) for share in (0.01, 0.002, 0)},
    "linear_binary_0.05": _design("linear_binary", ("pooled",), 0.05),
    "linear_binary_outcome_0.02": _design("linear_binary_outcome", _BOTH, 0.02),
}
