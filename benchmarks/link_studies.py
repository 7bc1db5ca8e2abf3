"""Risks, rates and their ratios by the triangular route under a link.

In the `rare` designs a score explains 3% of a skewed dose, and about 2% of 100,000 people have the
event. Each of the others changes one thing in A = Z/2 + U/2 + 0.7ε and
P(Y = 1) = expit(θ(A) + 0.8U + L/2 − 1/2), with everything standard normal and θ(a) = sin a + a²/8.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from route_studies import ROWS, Measures
from scipy.special import expit, ndtr

import ivdose

DESCRIPTIONS = {
    "common": "Nothing",
    "common, constant": "`varying_effect=False`",
    "common, binary instrument": "Z is binary",
    "common, probit": "The true link is the probit",
    "common, survey": "200 clusters share Z and a shock; rows are sampled by their outcome",
    "counts": "Y is Poisson, with half that predictor as its log mean",
    "counts, panel": "The same, with a fixed effect for every five rows",
    "rare": "2% of 100,000 rows",
    "rare, constant": "The same, with `varying_effect=False`",
}
RARE_ROWS = 100_000
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


@dataclass(frozen=True)
class Study:
    """A sample, the doses at which to judge it, the pair whose ratio is taken, and the truth."""

    frame: pd.DataFrame
    doses: np.ndarray
    pair: tuple[float, float]
    truth: Callable[[np.ndarray], np.ndarray]
    arguments: dict[str, Any] = field(default_factory=dict)


def _averaged(mean: Callable[..., np.ndarray], linear: np.ndarray, sd: float) -> np.ndarray:
    """E[mean(linear + sd · N)] for a standard normal N, by quadrature."""
    return mean(linear[:, None] + sd * _NODES) @ _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


def rare_study(seed: int, rows: int = RARE_ROWS) -> Study:
    def log_odds(dose: np.ndarray) -> np.ndarray:
        return -4.4 + 0.3 * (np.sqrt(1 + 2 * ((dose - 25) / 4.7) ** 2) - 1)

    rng = np.random.default_rng(seed)
    score, confounder, error, age = rng.normal(size=(4, rows))
    dose = 27 * np.exp(0.17 * (0.173 * score + 0.5 * confounder + 0.84 * error + 0.08 * age))
    event = rng.random(rows) < expit(log_odds(dose) + 0.5 * confounder + 0.6 * age)
    return Study(
        frame=pd.DataFrame({"Y": event.astype(int), "A": dose, "Z": score, "L": age}),
        doses=np.linspace(22, 34, 7),
        pair=(35, 25),
        truth=lambda doses: _averaged(expit, log_odds(doses), np.hypot(0.5, 0.6)),
    )


def common_study(design: str, seed: int) -> Study:
    def curve(dose: np.ndarray) -> np.ndarray:
        return np.sin(dose) + dose**2 / 8 - 0.5

    rng, arguments = np.random.default_rng(seed), {}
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
    return Study(frame, doses, (1, -0.5), lambda at: _averaged(mean, curve(at), sd), arguments)


def plain_limits(frame: pd.DataFrame, pair: tuple[float, float]) -> np.ndarray:
    """95% limits of the risk ratio by the textbook control function.

    That is a logistic regression on a cubic in the dose, the linear first stage's residual and the
    covariate. Its variance is the sandwich of both stages, by the delta method for the log ratio.
    """
    first = np.column_stack([np.ones(len(frame)), frame.Z, frame.L])
    residual = frame.A.to_numpy() - first @ np.linalg.lstsq(first, frame.A)[0]
    centre, spread = frame.A.mean(), frame.A.std()

    def columns(dose: np.ndarray) -> np.ndarray:
        cubic = np.vander((dose - centre) / spread, 4)
        return np.column_stack([residual, cubic, frame.L])

    observed, outcome = columns(frame.A.to_numpy()), frame.Y.to_numpy()
    slopes = np.zeros(observed.shape[1])
    for _ in range(12):
        risk = expit(observed @ slopes)
        weighted = observed.T * (risk * (1 - risk))
        slopes += np.linalg.solve(weighted @ observed, observed.T @ (outcome - risk))
    of_first = np.linalg.solve(first.T @ first, first.T * residual)
    scores = observed.T * (outcome - risk) + slopes[0] * weighted @ first @ of_first
    of_slopes = np.linalg.solve(weighted @ observed, scores)

    log_ratio, influence = 0.0, np.zeros(len(frame))
    for sign, dose in zip((1, -1), pair, strict=True):
        at_dose = columns(np.full(len(frame), dose))
        risks = expit(at_dose @ slopes)
        rises = risks * (1 - risks)
        total = rises @ at_dose @ of_slopes - slopes[0] * rises @ first @ of_first
        log_ratio += sign * np.log(risks.mean())
        influence += sign * (total + risks - risks.mean()) / risks.sum()
    return np.exp(log_ratio + np.array([-1.96, 1.96]) * np.linalg.norm(influence))


def linked(design: str, seed: int) -> Measures:
    study = rare_study(seed) if "rare" in design else common_study(design, seed)
    roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
    varying_effect = False if "constant" in design else None
    fit = ivdose.fit(
        study.frame, **roles, **study.arguments, assume="triangular", varying_effect=varying_effect
    )
    curve, truth = fit.curve(study.doses), study.truth(study.doses)
    yield "Identified", curve.identified.mean()
    yield "Pointwise", ((curve.lower <= truth) & (truth <= curve.upper)).mean()
    yield "Band", float(((curve.band_lower <= truth) & (truth <= curve.band_upper)).all())

    first, second = study.truth(np.array(study.pair, dtype=float))
    difference, ratio = fit.contrast(*study.pair), fit.contrast(*study.pair, scale="ratio")
    yield "Difference", float(difference.lower <= first - second <= difference.upper)
    yield "Ratio", float(ratio.lower <= first / second <= ratio.upper)
    yield "Ratio excludes 1", float(ratio.lower > 1)
    yield "Rejected", float(fit.assumption_test().rejected)
    yield "Note on 2SLS", float(any("disagrees" in alert for alert in fit.record.alerts))
    if "constant" in design:
        lower, upper = plain_limits(study.frame, study.pair)
        yield "Width ratio", np.log(ratio.upper / ratio.lower) / np.log(upper / lower)
