"""A fit as strict JSON. docs/command-line.md describes the document."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.output.findings import Findings


def to_json(found: Findings, at: ArrayLike | None, tests: pd.DataFrame | None = None) -> str:
    """A missing number is null, and an unbounded limit the text "Infinity" or "-Infinity"."""
    fit, level, record = found.fit, found.level, found.fit.record
    document = {
        "ivdose_version": record.version,
        **asdict(record.roles),
        "rows": record.rows,
        "dropped": record.dropped,
        "clusters": record.clusters,
        "seed": record.seed,
        "repeats": len(fit.curves),
        "engines": fit.engines,
        "bandwidth": fit.bandwidth,
        "level": level,
        "curve": fit.curve(at, level).to_dict("records"),
        "identification": found.identification,
        "flatness": asdict(fit.flatness()),
        "falsification": None if tests is None else tests.to_dict("records"),
        "diagnostics": asdict(fit.diagnostics),
        "notes": fit.notes,
    }
    return json.dumps(_strict(document), indent=2, allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        return _strict(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
