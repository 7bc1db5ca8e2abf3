"""Calibration of the triangular route, the comparison, the tests and the designs of studies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import study_designs
import triangular_designs
from stress_designs import DESCRIPTIONS as STRESS
from stress_designs import stress

import ivdose
from ivdose.curves.bins import bin_doses
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.additive.pooled_moments import AdditiveMoments
from ivdose.estimators.additive.specification import additivity_test
from ivdose.numerics.controls import Controls

ROWS = 5_000
Measures = Iterator[tuple[str, float]]
TRIANGULAR = [*triangular_designs.DESCRIPTIONS, *(f"linear {r}" for r in (0.05, 0.01, 0.002, 0))]
COMPARED = ["linear", "linear_binary", "lognormal", "linear 0.05", "paper", "curved", "discrete"]
POOLED_STRESS = [
    *("small", "bump", "kink", "very_skewed", "zero_mass", "half_reach"),
    *("varying_effect", "entangled", "judges", "few_clusters"),
]
SEPARABLE = ["lognormal", "years", *(f"linear {share}" for share in (0.05, 0.01, 0.002, 0))]
VERDICTS = [
    "kink 100000",
    "bump 100000",
    *(f"binary_instrument {share}" for share in (0.02, 0.05, 0.1)),
    "linear",
    "linear_binary",
    "linear 0.05",
    "linear_binary 0.05",
]
_SOME_STUDIES = ("weights", "pairs", "panel 4 +", "two-way", "subgroups")
STUDIES = [
    *(f"{name}, {to}" for to in ("additive", "triangular") for name in study_designs.DESCRIPTIONS),
    *(f"{name}, {to}" for to in ("pooled", "separable") for name in _SOME_STUDIES),
]


def draw_of(design: str, seed: int) -> tuple[ivdose.Simulation, np.ndarray]:
    """A draw and its doses. A number after the name is the rows, or the instrument's share."""
    name, *number = design.split()
    if name in triangular_designs.DESCRIPTIONS:
        return triangular_designs.triangular(name, ROWS, seed, *map(float, number))
    if name in STRESS:
        return stress(name, int(number[0]) if number else ROWS, seed)
    draw = ivdose.simulate(name, ROWS, seed=seed, share=float(number[0]) if number else None)
    levels = name == "discrete"
    return draw, np.linspace(-0.875, 0.875, 8) if levels else np.linspace(-0.75, 0.75, 31)


def coverage(table: pd.DataFrame, truth: np.ndarray) -> Measures:
    """How a table of limits does. `calibration.py` divides two of these by ``Identified``."""
    covers, known = (table.lower <= truth) & (truth <= table.upper), table.identified
    yield "Pointwise", covers.mean()
    yield "If identified", (covers & known).mean()
    if "band_lower" in table:
        yield "Band", float(((table.band_lower <= truth) & (truth <= table.band_upper)).all())
    yield "Identified", known.mean()
    yield "Half-width", ((table.upper - table.lower) / 2)[known].mean()
    if "estimate" in table:
        yield "RMSE", ((table.estimate - truth) ** 2).mean()


def judged(fit: ivdose.Fit, draw: ivdose.Simulation, doses: np.ndarray) -> Measures:
    """`coverage` of a fit's curve, and its specification test."""
    yield from coverage(fit.curve(doses), draw.truth(doses))
    yield "Rejected", float(fit.assumption_test().rejected)


def triangular(design: str, seed: int) -> Measures:
    draw, doses = draw_of(design, seed)
    fit = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
    yield from judged(fit, draw, doses)
    effect, ends = fit.contrast(doses[-3], doses[2]), draw.truth(doses[[-3, 2]])
    yield "Contrast", float(effect.lower <= ends[0] - ends[1] <= effect.upper)


def pooled(design: str, seed: int) -> Measures:
    draw, doses = draw_of(design, seed)
    yield from judged(ivdose.fit(draw.frame, **draw.roles, pooled=True), draw, doses)


def separable(design: str, seed: int) -> Measures:
    draw, doses = draw_of(design, seed)
    yield from judged(ivdose.fit(draw.frame, **draw.roles, assume="separable"), draw, doses)


def compared(design: str, seed: int) -> Measures:
    draw, doses = draw_of(design, seed)
    table = ivdose.compare(draw.frame, **draw.roles, seed=seed).curve(doses)
    yield from coverage(table, draw.truth(doses))
    right = "triangular" if design.split()[0] in triangular_designs.DESCRIPTIONS else "additive"
    width = table[f"{right}_upper"] - table[f"{right}_lower"]
    yield "Width ratio", ((table.upper - table.lower) / width)[table.identified].mean()


def verdict(design: str, seed: int) -> Measures:
    """The test alone, which at 100,000 rows takes a fraction of a fit's time."""
    draw, _ = draw_of(design, seed)
    sample, no_levels = prepare(draw.frame, Roles(**draw.roles)), np.empty(0)
    bins = bin_doses(sample.dose, no_levels, True)
    test = additivity_test(AdditiveMoments(Controls(sample).add_flexible_terms(), *bins, no_levels))
    yield "Rejected", float(test.rejected)


def studied(design: str, seed: int) -> Measures:
    name, route = design.split(", ")
    assume = "additive" if route == "pooled" else route
    draw, doses = study_designs.study(name, assume, ROWS, seed), study_designs.DOSES
    fit = ivdose.fit(draw.frame, **draw.roles, assume=assume, pooled=route == "pooled", seed=seed)
    if name == "subgroups":
        groups, gap = fit.subgroups("G"), study_designs.gap(doses)
        yield from coverage(groups.curve(doses), np.r_[draw.truth(doses), draw.truth(doses) + gap])
        yield "Difference", dict(coverage(groups.differences(doses), gap))["Pointwise"]
        return
    yield from judged(fit, draw, doses)
    effect = fit.contrast(1, -1)
    yield (
        "Contrast",
        float(effect.lower <= np.diff(draw.truth(np.array([-1, 1])))[0] <= effect.upper),
    )
    if name == "peak":
        best = fit.best_dose()
        inside = any(low <= study_designs.PEAK <= high for low, high in best.intervals)
        yield "Best dose", float(inside or not best.identified)


def chance(design: str, seed: int) -> Measures:
    draw = ivdose.simulate("weak", 2_000, seed=seed, share=0.0)
    route = {"pooled": True} if design == "pooled" else {"assume": design}
    fit = ivdose.fit(draw.frame, **draw.roles, **route, seed=seed)
    yield "Some dose identified", float(fit.curve().identified.any())
