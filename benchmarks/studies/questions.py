"""Conditional contrasts, shifts, dose rules, and the part that the instrument reaches.

Every design's outcome is E[Y(a) | L] plus an error, and on the triangular and separable designs
that error is free of the dose. So each route's shift has the truth E[μ(d(A), L) − μ(A, L)].
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from designs import DESIGNS
from designs.design import Draw
from studies.curves import Measures, Records, covers, fits_of, judged

_PAIR = (1.0, -1.0)
_ALONG = {"7%": 1, "26%": 5, "50%": 10}  # quantiles of L, and their rows in the table of effect_by
_SHIFTS = {
    "Shift by 0.5": lambda dose: dose + 0.5,
    "Shift by 10%": lambda dose: 1.1 * dose,
    "Cap at 1": lambda dose: np.minimum(dose, 1.0),
}
_POPULATION_SEEDS = range(10**6, 10**6 + 20)
_RULE_ROWS = 20_000  # the new rows on which a rule is valued
_CANDIDATE_DOSES = np.linspace(-4, 4, 401)


@cache
def _population(name: str) -> pd.DataFrame:
    """100,000 other rows."""
    frames = (DESIGNS[name].draw(seed).frame for seed in _POPULATION_SEEDS)
    return pd.concat(frames, ignore_index=True)


@cache
def best_values(name: str) -> tuple[float, float]:
    """The mean outcome under each row's own best dose, and under the best single dose."""
    rows = _population(name).head(_RULE_ROWS)
    outcomes = np.array([DESIGNS[name].conditional(dose, rows) for dose in _CANDIDATE_DOSES])
    return outcomes.max(axis=0).mean(), outcomes.mean(axis=1).max()


def _contrasts(name: str, rows: Any) -> np.ndarray:
    conditional = DESIGNS[name].conditional
    return conditional(_PAIR[0], rows) - conditional(_PAIR[1], rows)


def _modification(name: str, fit: Any) -> Measures:
    effect = fit.given({"L": 1}).contrast(*_PAIR)
    yield "Contrast given L = 1", covers(effect, _contrasts(name, {"L": 1}))
    yield "Conditional half-width", (effect.upper - effect.lower) / 2
    along = fit.effect_by("L", *_PAIR)
    for label, position in _ALONG.items():
        row = along.table.iloc[position]
        yield f"Contrast given L at {label}", covers(row, _contrasts(name, {"L": row.value}))
    yield "Finds modification", along.p_value < 0.05


def _shifts(name: str, fit: Any) -> Measures:
    conditional, rows = DESIGNS[name].conditional, _population(name)
    dose = rows.A.to_numpy()
    for label, moved in _SHIFTS.items():
        truth = np.mean(conditional(moved(dose), rows) - conditional(dose, rows))
        yield label, covers(fit.shift(moved), truth)


def _rule(name: str, fit: Any, draw: Draw) -> Measures:
    """The true gain is that of the rule as fitted, over the single dose that it names."""
    conditional, rows = DESIGNS[name].conditional, _population(name).head(_RULE_ROWS)
    rule = fit.dose_rule("highest")
    # A rule refuses covariates far outside its own rows, so the rare new row is taken at the edge.
    seen = draw.frame[draw.roles["covariates"]]
    doses = np.asarray(rule.predict(rows[seen.columns].clip(seen.min(), seen.max(), axis=1)))
    value = conditional(doses, rows).mean()
    yield "Gain", covers(rule.gain, value - conditional(rule.single_dose, rows).mean())
    yield "Claims a gain", rule.gain.lower > 0
    tailored, single = best_values(name)
    yield "Regret", tailored - value
    if not np.isclose(tailored, single):
        yield "Regret over one dose's", (tailored - value) / (tailored - single)


def _reached(name: str, fit: Any, draw: Draw) -> Measures:
    part = fit.reached()
    weights = np.asarray(part.population_weights)
    effect = part.contrast(*_PAIR)
    truth = np.average(_contrasts(name, draw.frame), weights=weights)
    yield "Reached contrast", covers(effect, truth)
    yield "Reached half-width", (effect.upper - effect.lower) / 2
    yield "Reached share", weights.mean()


def _asked(name: str, route: str, fit: Any, draw: Draw) -> Measures:
    yield from judged(name, route, fit, draw)
    yield "Names reached()", "reached()" in fit.summary()
    if name == "partly_reached":
        yield from _reached(name, fit, draw)
        return
    yield from _modification(name, fit)
    yield from _shifts(name, fit)
    yield from _rule(name, fit, draw)


def replicate(name: str, routes: tuple[str, ...], seed: int) -> Records:
    draw = DESIGNS[name].draw(seed)
    for route, fit in fits_of(draw, routes, seed).items():
        for measure, value in _asked(name, route, fit, draw):
            yield name, route, measure, value
