"""Calibration of `compare` and of each of its fits, on the designs of `outside_designs`."""

import numpy as np
import pandas as pd
from outside_designs import DESIGNS
from route_studies import Measures, coverage

import ivdose

NAMES = list(DESIGNS)
_SILENT_MISS = 0.8  # a fit misses if it covers under this share of its identified doses
_COVERS = 0.9


def measured(name: str, seed: int) -> Measures:
    """One comparison gives every table. A measure is named as "table/column"."""
    design = DESIGNS[name]
    frame, doses = design(seed), design.doses
    both, truth = ivdose.compare(frame, **design.roles, seed=seed), design.truth(doses)
    for measure, value in coverage(both.curve(doses), truth):
        yield f"outside-compare/{measure}", value
    low, high = len(doses) // 4, -1 - len(doses) // 4
    effect = both.contrast(doses[high], doses[low])
    yield "outside-compare/Contrast", effect.lower <= truth[high] - truth[low] <= effect.upper

    fits = dict(both.fits)
    if frame["Z"].nunique() == 2:  # `compare` then departs from the triangular route's default
        fits["triangular"] = ivdose.fit(frame, **design.roles, assume="triangular")
    for estimator, fit in fits.items():
        found = dict(coverage(fit.curve(doses), truth))
        rejected = fit.assumption_test().rejected
        misses = found["If identified"] < _SILENT_MISS * found["Identified"]
        yield f"outside-misses/{estimator.capitalize()}", misses and not rejected
        noted = any("disagrees with two-stage" in note for note in fit.notes)
        for measure, value in (*found.items(), ("Rejected", rejected), ("2SLS note", noted)):
            yield f"outside-{estimator}/{measure}", value


def with_width_ratio(records: pd.DataFrame) -> pd.DataFrame:
    """Add the half-width of the limits over that of the narrowest fit that covers the design."""
    means = records.groupby(["design", "measure"]).value.mean().unstack()
    tables = [f"outside-{name}" for name in ("additive", "pooled", "triangular", "separable")]
    widths = [
        means[f"{table}/Half-width"].where(
            means[f"{table}/If identified"] >= _COVERS * means[f"{table}/Identified"]
        )
        for table in tables
    ]
    narrowest = pd.concat(widths, axis=1).min(axis=1)
    ratios = records[records.measure == "outside-compare/Half-width"]
    ratios = ratios.assign(
        measure="outside-compare/Width ratio", value=ratios.value / ratios.design.map(narrowest)
    )
    hidden = records.measure.str.startswith(("outside-additive/", "outside-pooled/"))
    return pd.concat([records[~hidden], ratios]).replace(np.inf, np.nan)
