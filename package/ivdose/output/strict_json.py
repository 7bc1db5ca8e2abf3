"""A fit as strict JSON. docs/command-line.md describes the document."""

import json
import math
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from ivdose.output.findings import Findings


def document(found: Findings, curve: pd.DataFrame) -> dict[str, Any]:
    """What is known of a fit, with its curve at the doses asked for."""
    fit, level, record = found.fit, found.level, found.fit.record
    return {
        "ivdose_version": record.version,
        **asdict(record.roles),
        "assume": fit.assume,
        "assumption_test": {
            **asdict(record.test),
            "rejected": record.test.rejected,
            "verdict": found.specification_test,
        },
        "two_stage": record.line,
        "rows": record.rows,
        "dropped": record.dropped,
        "clusters": record.clusters,
        "seed": record.seed,
        "repeats": len(fit.curves),
        "engines": fit.engines,
        "bandwidth": fit.bandwidth,
        "level": level,
        "curve": curve,
        "identification": found.identification,
        "average_slope": found.average_slope,
        "linearity": found.linearity,
        "flatness": found.flatness,
        "falsification": None,
        "diagnostics": asdict(fit.diagnostics),
        "notes": [*record.alerts, *found.notes],
    }


def dumps(document: Any) -> str:
    """A missing number is null, and an unbounded limit the text "Infinity" or "-Infinity"."""
    return json.dumps(_strict(document), indent=2, allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _strict(value.to_dict("records"))
    if is_dataclass(value) and not isinstance(value, type):
        return _strict(asdict(value))
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        return _strict(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
