"""The test of linearity, the average slope, and the band of contrasts with a reference dose.

A draw's own curve is replaced. With x the standardised dose, the line is x/2 and the bend is
x/2 + √(1 + x²)/2.
"""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from designs import DESIGNS
from designs.design import Curve
from studies.curves import Measures, Records, band_covers, covers, fitted, reference_dose

# Designs in which the effect is the same for everyone, so that another curve can take its place.
ROUTES = {
    **dict.fromkeys(("paper", "clustered", "binary_instrument", "skewed"), ("local", "pooled")),
    **dict.fromkeys(
        ("linear", "linear_clustered", "linear_binary", "years"), ("triangular", "separable")
    ),
}
_POPULATION_SEEDS = range(10**6, 10**6 + 20)


@cache
def _population(design: str) -> np.ndarray:
    """The doses of 100,000 other rows."""
    return np.concatenate([DESIGNS[design].draw(seed).frame.A for seed in _POPULATION_SEEDS])


def _true_average_slope(design: str, shape: Curve, label: str) -> float:
    """The population's mean slope over the doses that the estimate's label names."""
    low, high = map(float, re.findall(r"from (\S+) to (\S+)", label)[0])
    doses = _population(design)
    doses = doses[(doses >= low - 1e-9) & (doses <= high + 1e-9)]
    levels, counts = np.unique(doses, return_counts=True)
    if len(levels) > 20:
        return float(np.mean(shape(doses + 1e-6) - shape(doses - 1e-6)) / 2e-6)
    steps = np.diff(shape(levels)) / np.diff(levels)
    return float(np.average(steps, weights=counts[1:] + counts[:-1]))


def _line_and_bend(design: str, route: str, seed: int) -> Measures:
    draw = DESIGNS[design].draw(seed)
    centre, spread = _population(design).mean(), _population(design).std()
    dose = draw.frame.A.to_numpy()
    noise = draw.frame.Y - draw.truth(dose)

    def straight(dose: np.ndarray) -> np.ndarray:
        return (dose - centre) / spread / 2

    def bent(dose: np.ndarray) -> np.ndarray:
        return straight(dose) + np.sqrt(1 + 4 * straight(dose) ** 2) / 2

    for kind, shape in ("line", straight), ("bend", bent):
        fit = fitted(replace(draw, frame=draw.frame.assign(Y=noise + shape(dose))), route, seed)
        yield f"Rejects a {kind}", fit.linearity().p_value < 0.05
        slope = fit.average_slope()
        if slope.identified:
            yield (
                f"Slope of a {kind}",
                covers(slope, _true_average_slope(design, shape, slope.label)),
            )
    doses = draw.doses[:: max(len(draw.doses) // 10, 1)]
    reference = reference_dose(fit, doses)
    table = fit.curve(doses, reference=reference)
    yield "Reference band", band_covers(table, bent(doses) - bent(np.array(reference)))
    yield "Slope identified", slope.identified


def replicate(name: str, routes: tuple[str, ...], seed: int) -> Records:
    for route in routes:
        for measure, value in _line_and_bend(name, route, seed):
            yield name, route, measure, value
