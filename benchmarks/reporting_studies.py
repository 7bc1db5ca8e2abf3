"""Calibration of the effects that papers report, for every estimator in the registry."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from route_studies import Measures, draw_of

import ivdose
from ivdose.estimators.registry import ESTIMATORS

# Designs that meet each assumption, with an effect that is the same for everyone. A linear first
# stage with an additive error in the outcome meets every assumption but additivity.
_ADDITIVE = ["paper", "clustered", "binary_instrument", "skewed"]
_LINEAR = ["linear", "linear_clustered", "linear_binary", "years"]
# Their instruments are weak.
_ADDITIVE_RISKS = ["binary_outcome 0.25"]
_LINEAR_RISKS = ["linear_binary_outcome 0.02"]
_POPULATION_SEEDS = range(10**6, 10**6 + 20)
Shape = Callable[[np.ndarray], np.ndarray]


def _for_every_estimator(additive: list[str], others: list[str]) -> list[str]:
    return [
        f"{design}, {each.name}"
        for each in ESTIMATORS.values()
        for design in (additive if each.assumption.name == "additive" else others)
    ]


SHAPES = _for_every_estimator(_ADDITIVE, _LINEAR)
RATIOS = _for_every_estimator(_ADDITIVE_RISKS, _LINEAR_RISKS)


def _fitted(frame: pd.DataFrame, roles: dict, estimator_name: str, seed: int) -> ivdose.Fit:
    estimator = ESTIMATORS[estimator_name]
    pooled = {"pooled": True} if estimator.pooled else {}
    return ivdose.fit(frame, **roles, assume=estimator.assumption.name, **pooled, seed=seed)


@cache
def _population(design: str) -> np.ndarray:
    """The doses of 100,000 other rows."""
    return np.concatenate([draw_of(design, seed)[0].frame.A for seed in _POPULATION_SEEDS])


def _true_average_slope(design: str, shape: Shape, label: str) -> float:
    """The population's mean slope over the doses that the estimate's label names."""
    low, high = map(float, re.findall(r"from (\S+) to (\S+)", label)[0])
    doses = _population(design)
    doses = doses[(doses >= low - 1e-9) & (doses <= high + 1e-9)]
    levels, counts = np.unique(doses, return_counts=True)
    if len(levels) > 20:
        return float(np.mean(shape(doses + 1e-6) - shape(doses - 1e-6)) / 2e-6)
    steps = np.diff(shape(levels)) / np.diff(levels)
    return float(np.average(steps, weights=counts[1:] + counts[:-1]))


def _reference(fit: ivdose.Fit, doses: np.ndarray) -> float:
    """The identified dose nearest to the lower quartile of those judged."""
    known = doses[fit.curve(doses).identified]
    quartile = doses[len(doses) // 4]
    return float(known[np.abs(known - quartile).argmin()] if len(known) else quartile)


def _band_covers(table: pd.DataFrame, truth: np.ndarray) -> float:
    return float(((table.band_lower <= truth + 1e-9) & (truth - 1e-9 <= table.band_upper)).all())


def shapes(name: str, seed: int) -> Measures:
    """One draw, fitted with a straight line for its curve and again with a bent one."""
    design, estimator = name.split(", ")
    draw, doses = draw_of(design, seed)
    centre, spread = _population(design).mean(), _population(design).std()
    noise = draw.frame.Y - draw.truth(draw.frame.A.to_numpy())

    def straight(dose: np.ndarray) -> np.ndarray:
        return (dose - centre) / spread / 2

    def bent(dose: np.ndarray) -> np.ndarray:
        return straight(dose) + np.sqrt(1 + 4 * straight(dose) ** 2) / 2

    for kind, shape in ("line", straight), ("bend", bent):
        frame = draw.frame.assign(Y=noise + shape(draw.frame.A.to_numpy()))
        fit = _fitted(frame, draw.roles, estimator, seed)
        test = fit.linearity()
        assumed_a_line = "assumed" in test.reason
        if not assumed_a_line:
            yield f"Rejects a {kind}", float(test.p_value < 0.05)
        slope = fit.average_slope()
        if slope.identified:
            truth = _true_average_slope(design, shape, slope.label)
            yield f"Slope of a {kind}", float(slope.lower <= truth <= slope.upper)
        if assumed_a_line:
            break
    doses = doses[:: max(len(doses) // 10, 1)]
    reference = _reference(fit, doses)
    table = fit.curve(doses, reference=reference)
    yield "Reference band", _band_covers(table, shape(doses) - shape(np.array(reference)))
    yield "Slope identified", float(slope.identified)


def ratios(name: str, seed: int) -> Measures:
    """Ratios of risks and of odds, against one dose."""
    design, estimator = name.split(", ")
    draw, doses = draw_of(design, seed)
    fit = _fitted(draw.frame, draw.roles, estimator, seed)
    doses = doses[:: len(doses) // 6]
    reference = _reference(fit, doses)
    doses = doses[doses != reference]
    risks = draw.truth(np.r_[doses, reference])
    for scale, values in ("ratio", risks), ("odds", risks / (1 - risks)):
        table = fit.curve(doses, reference=reference, scale=scale)
        truth = values[:-1] / values[-1]
        covers = (table.lower <= truth) & (truth <= table.upper)
        label = "Risk ratio" if scale == "ratio" else "Odds ratio"
        yield label, covers.mean()
        yield f"{label}, band", _band_covers(table, truth)
    yield "Identified", table.identified.mean()
