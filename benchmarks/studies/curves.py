"""Fit the routes to one draw, and judge each curve, contrast and test against the truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import ivdose
from designs import DESIGNS, FAMILIES
from designs.design import Draw
from designs.sampling import PEAK, gap
from studies.control_function import plain_limits

Measures = Iterator[tuple[str, float]]
Records = Iterator[tuple[str, str, str, float]]  # design, route, measure and value
ARGUMENTS = {
    "local": {},
    "pooled": {"pooled": True},
    "triangular": {"assume": "triangular"},
    "separable": {"assume": "separable"},
}
_SILENT_MISS = 0.8  # a fit misses if it covers under this share of its identified doses
_ROUNDING = 1e-9  # at the reference dose, a contrast's limits and its truth are all zero


def fitted(draw: Draw, route: str, seed: int) -> ivdose.Fit:
    return ivdose.fit(draw.frame, **draw.roles, **ARGUMENTS[route], seed=seed)


def fits_of(draw: Draw, routes: tuple[str, ...], seed: int) -> dict[str, Any]:
    """Each route's default fit. If `compare` is among them, its own fits serve the others."""
    shared = {}
    if "compare" in routes:
        both = ivdose.compare(draw.frame, **draw.roles, seed=seed)
        shared = {"compare": both} | {name: both.fits[name] for name in routes if name in ARGUMENTS}
        if draw.frame[draw.roles["instruments"][0]].nunique() == 2:
            shared.pop("triangular", None)  # `compare` then departs from that route's default
    return {name: shared[name] if name in shared else fitted(draw, name, seed) for name in routes}


def covers(limits: Any, truth: Any) -> float:
    """The share of intervals that hold the truth, in a table or in a single estimate."""
    return float(np.mean((limits.lower <= truth) & (truth <= limits.upper)))


def band_covers(table: pd.DataFrame, truth: np.ndarray) -> bool:
    inside = (table.band_lower <= truth + _ROUNDING) & (truth - _ROUNDING <= table.band_upper)
    return bool(inside.all())


def reference_dose(fit: ivdose.Fit, doses: np.ndarray) -> float:
    """The identified dose nearest to the lower quartile of those judged."""
    known = doses[fit.curve(doses).identified]
    quartile = doses[len(doses) // 4]
    return float(known[np.abs(known - quartile).argmin()] if len(known) else quartile)


def coverage(table: pd.DataFrame, truth: np.ndarray) -> Measures:
    """How a table of limits does. `results.summarised` finishes "If identified" and "RMSE"."""
    known = table.identified
    yield "Pointwise", covers(table, truth)
    yield "If identified", ((table.lower <= truth) & (truth <= table.upper) & known).mean()
    yield "Band", band_covers(table, truth)
    yield "Identified", known.mean()
    yield "Half-width", ((table.upper - table.lower) / 2)[known].mean()
    if "estimate" in table:
        yield "RMSE", ((table.estimate - truth) ** 2).mean()


def judged(name: str, route: str, fit: Any, draw: Draw) -> Measures:
    """The measures of every fit, and then those that this design is there for."""
    found = dict(coverage(fit.curve(draw.doses), draw.truth(draw.doses)))
    yield from found.items()
    effect = fit.contrast(*draw.contrasted)
    yield "Contrast", covers(effect, np.subtract(*draw.truth(np.array(draw.contrasted, float))))
    yield "Contrast half-width", (effect.upper - effect.lower) / 2
    if route == "compare":
        return
    if route != "local":  # its test is the pooled curve's
        rejected = fit.assumption_test().rejected
        misses = found["If identified"] < _SILENT_MISS * found["Identified"]
        yield "Rejected", rejected
        yield "Silent miss", misses and not rejected
    if name in _FURTHER:
        yield from _FURTHER[name](fit, draw)


def replicate(name: str, routes: tuple[str, ...], seed: int) -> Records:
    draw = DESIGNS[name].draw(seed)
    for route, fit in fits_of(draw, routes, seed).items():
        for measure, value in judged(name, route, fit, draw):
            yield name, route, measure, value


def _chance(fit: ivdose.Fit, draw: Draw) -> Measures:
    yield "Some dose identified", fit.curve().identified.any()


def _subgroups(fit: ivdose.Fit, draw: Draw) -> Measures:
    groups = fit.subgroups("G")
    mean, difference = draw.truth(draw.doses), gap(draw.doses)
    truth = np.r_[mean - difference / 2, mean + difference / 2]
    yield "Group curves", covers(groups.curve(draw.doses), truth)
    yield "Group difference", covers(groups.differences(draw.doses), difference)


def _best_dose(fit: ivdose.Fit, draw: Draw) -> Measures:
    best = fit.best_dose()
    yield "Best dose", not best.identified or any(a <= PEAK <= b for a, b in best.intervals)


def _ratios(fit: ivdose.Fit, draw: Draw) -> Measures:
    """Ratios of risks and of odds, against one dose."""
    doses = draw.doses[:: len(draw.doses) // 6]
    reference = reference_dose(fit, doses)
    doses = doses[doses != reference]
    risks = draw.truth(np.r_[doses, reference])
    scales = ("Risk ratio", "ratio", risks), ("Odds ratio", "odds", risks / (1 - risks))
    for label, scale, values in scales:
        table = fit.curve(doses, reference=reference, scale=scale)
        yield label, covers(table, values[:-1] / values[-1])
        yield f"{label}, band", band_covers(table, values[:-1] / values[-1])


def _linked_ratio(fit: ivdose.Fit, draw: Draw) -> Measures:
    ratio = fit.contrast(*draw.contrasted, scale="ratio")
    yield "Ratio", covers(ratio, np.divide(*draw.truth(np.array(draw.contrasted, float))))
    yield "Ratio excludes 1", ratio.lower > 1
    if draw.roles.get("varying_effect") is False and ratio.lower > 0:
        lower, upper = plain_limits(draw.frame, draw.contrasted)
        yield "Width over textbook", np.log(ratio.upper / ratio.lower) / np.log(upper / lower)


_FURTHER = {
    "useless": _chance,
    **dict.fromkeys(("subgroups_additive", "subgroups_linear"), _subgroups),
    **dict.fromkeys(("peak_additive", "peak_linear"), _best_dose),
    **dict.fromkeys(("binary_outcome_0.25", "linear_binary_outcome_0.02"), _ratios),
    **dict.fromkeys(FAMILIES["links"], _linked_ratio),
}
