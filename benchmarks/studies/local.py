"""The local estimator: its curve, and the effects and tests that only it has."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.stats import trapezoid

import ivdose
from designs import DESIGNS
from designs.design import Draw
from studies.curves import Measures, Records, covers, fitted, judged

_DERIVATIVES = ("curved", "clustered", "weak_0.2", "weak_additive")
_AVERAGED = ("curved", "clustered", "weak_0.2")
_FLATTENED = ("paper", "many", "discrete", "clustered", "weak_0.35")
_FALSIFIED = (*_FLATTENED, "curved", "non_additive")
# On `paper`, Y(a) − a = U − L/2 is the sum of two uniforms.
_NOISE = trapezoid(1 / 7, 6 / 7, loc=-1.75, scale=3.5)


@cache
def _true_average(name: str) -> float:
    """The curve's mean over the doses within ±0.75, from four million rows."""
    if name != "curved":
        return 0.0  # by symmetry
    draw = ivdose.simulate(name, 4_000_000, seed=10**9)
    return float(draw.truth(draw.frame.A[draw.frame.A.abs() <= 0.75]).mean())


def _derived(name: str, fit: ivdose.Fit, draw: Draw, seed: int) -> Measures:
    if name == "paper":
        table = fit.distribution([-0.6, 0, 0.6], [-0.7, 0, 0.7])
        yield "Distribution", covers(table, _NOISE.cdf(table.threshold - table.dose))
    if name in _DERIVATIVES:
        slope = (draw.truth(draw.doses + 1e-5) - draw.truth(draw.doses - 1e-5)) / 2e-5
        yield "Derivative", covers(fit.derivative(draw.doses), slope)
    if name in _AVERAGED:
        yield "Average effect", covers(fit.average_effect((-0.75, 0.75)), _true_average(name))
    if name in _FALSIFIED:
        p_values = fit.falsification([-0.625, -0.125, 0.375, 0.625]).p_value
        yield "Falsification", np.mean(p_values < 0.05)
    if name in _FLATTENED:
        frame = draw.frame.assign(Y=draw.frame.Y - draw.truth(draw.frame.A))
        flat = fitted(replace(draw, frame=frame), "local", seed)
        yield "Flatness, size", flat.flatness().p_value < 0.05
        yield "Flatness, power", fit.flatness().p_value < 0.05


def replicate(name: str, routes: tuple[str, ...], seed: int) -> Records:
    draw = DESIGNS[name].draw(seed)
    fit = fitted(draw, "local", seed)
    for measure, value in (*judged(name, "local", fit, draw), *_derived(name, fit, draw, seed)):
        yield name, "local", measure, value
