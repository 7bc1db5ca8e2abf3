"""Risks and rates, which the triangular route fits under a link.

In the `rare` designs a score explains 3% of a skewed dose, and about 2% of 100,000 people have the
event. Each of the others changes one thing in A = Z/2 + U/2 + 0.7ε and
P(Y = 1) = expit(θ(A) + 0.8U + L/2 − 1/2), with everything standard normal and θ(a) = sin a + a²/8.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from designs.design import ROWS, TRIANGULAR, Design, Draw, normal_mean

_VARIANTS = {
    "common": "A common event",
    "common_binary": "A common event, and a binary Z",
    "common_probit": "The true link is the probit",
    "common_survey": "200 clusters share Z and a shock; rows are sampled by their outcome",
    "counts": "Y is Poisson, with half that predictor as its log mean",
    "counts_panel": "Y is Poisson, with a fixed effect for every five rows",
}
_ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}


def _rare(seed: int, rows: int = 100_000) -> Draw:
    def log_odds(dose: np.ndarray) -> np.ndarray:
        return -4.4 + 0.3 * (np.sqrt(1 + 2 * ((dose - 25) / 4.7) ** 2) - 1)

    rng = np.random.default_rng(seed)
    score, confounder, error, age = rng.normal(size=(4, rows))
    dose = 27 * np.exp(0.17 * (0.173 * score + 0.5 * confounder + 0.84 * error + 0.08 * age))
    event = rng.random(rows) < expit(log_odds(dose) + 0.5 * confounder + 0.6 * age)
    return Draw(
        roles=_ROLES,
        frame=pd.DataFrame({"Y": event.astype(int), "A": dose, "Z": score, "L": age}),
        doses=np.linspace(22, 34, 7),
        pair=(35, 25),
        truth=lambda doses: normal_mean(expit, log_odds(doses), np.hypot(0.5, 0.6)),
    )


def _common(design: str, seed: int) -> Draw:
    def curve(dose: np.ndarray) -> np.ndarray:
        return np.sin(dose) + dose**2 / 8 - 0.5

    rng, arguments = np.random.default_rng(seed), dict(_ROLES)
    rows = 3 * ROWS // 2 if "survey" in design else ROWS
    instrument, confounder, error, covariate, shock = rng.normal(size=(5, rows))
    site = np.arange(rows) % (200 if "survey" in design else rows // 5)
    shock_sd = 0.4 if "survey" in design or "panel" in design else 0.0
    if "binary" in design:
        instrument = np.sign(instrument)
    if "survey" in design:
        instrument = instrument[site]
    dose = instrument / 2 + confounder / 2 + 0.7 * error
    linear = curve(dose) + 0.8 * confounder + covariate / 2 + shock_sd * shock[site]

    if "counts" in design:
        arguments["link"] = "log"
        mean = lambda predictor: np.exp(predictor / 2)  # noqa: E731
        outcome = rng.poisson(mean(linear))
    else:
        mean = (lambda predictor: ndtr(predictor / 1.7)) if "probit" in design else expit
        outcome = (rng.random(rows) < mean(linear)).astype(int)
    frame = pd.DataFrame({"Y": outcome, "A": dose, "Z": instrument, "L": covariate, "site": site})
    if "panel" in design:
        arguments["fixed_effects"] = ["site"]
    if "survey" in design:
        chance = np.where(outcome, 1.0, 0.45)
        frame = frame.assign(weight=1 / chance)[rng.random(rows) < chance]
        arguments |= {"cluster": "site", "sample_weight": "weight"}
    sd = float(np.linalg.norm([0.8, 0.5, shock_sd]))
    doses = np.linspace(-1.5, 1.5, 7)
    return Draw(frame, arguments, lambda at: normal_mean(mean, curve(at), sd), doses, (1, -0.5))


DESIGNS = {
    name: Design(description, partial(_common, name), TRIANGULAR, TRIANGULAR)
    for name, description in _VARIANTS.items()
}
DESIGNS["rare"] = Design("2% of 100,000 rows have the event", _rare, TRIANGULAR, TRIANGULAR, 50)
DESIGNS |= {
    f"{name}_constant": DESIGNS[name].fitted_with(varying_effect=False)
    for name in ("common", "rare")
}
