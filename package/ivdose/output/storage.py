"""Saved fits and comparisons: a zip of one JSON document and arrays, with no pickle and no rows.

The layout is described in docs/saved-fits.md.
"""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.interface import Estimator
from ivdose.estimators.record import Record
from ivdose.estimators.registry import ESTIMATORS
from ivdose.estimators.specification import AssumptionTest, untested
from ivdose.linear.stored import restored_line, restored_roles, stored_line
from ivdose.questions.answers import Fitted
from ivdose.writing.archive import opened_archive, read_array, read_header, write_archive

FORMAT, VERSION = "ivdose-fit", 4
_HEADER = "fit.json"
_COMPARISON_FORMAT, COMPARISON_HEADER = "ivdose-comparison", "comparison.json"
_ReadArray: TypeAlias = Callable[[str], Any]


def save(record: Record, curves: Sequence[Curve], path: str | os.PathLike[str]) -> None:
    """Write a fit, replacing any earlier file only once the new one is whole."""
    header, arrays = _stored(record, curves)
    write_archive(path, _HEADER, _as_json(header), arrays)


def read_fit(path: str | os.PathLike[str]) -> tuple[Record, list[Curve]]:
    """See `ivdose.load`."""
    with opened_archive(path, "fit") as archive:
        header = read_header(archive, _HEADER, FORMAT, VERSION)
        return _restored(header, partial(read_array, archive))


def save_comparison(
    fits: Mapping[str, Fitted],
    entered: list[str],
    tests: Mapping[str, float],
    path: str | os.PathLike[str],
) -> None:
    """Write each fit in a folder of its name, with those that the limits rest on, and the tests."""
    stored = {name: _stored(fit.record, fit.curves) for name, fit in fits.items()}
    header = {
        "format": _COMPARISON_FORMAT,
        "format_version": VERSION,
        "fits": {name: fit_header for name, (fit_header, _) in stored.items()},
        "entered": entered,
        "tests": tests,
    }
    arrays = {f"{name}/{key}": x for name, (_, own) in stored.items() for key, x in own.items()}
    write_archive(path, COMPARISON_HEADER, _as_json(header), arrays)


def read_comparison(
    path: str | os.PathLike[str],
) -> tuple[dict[str, Fitted], list[str], dict[str, float]]:
    """The arguments of `save_comparison`."""
    with opened_archive(path, "comparison") as archive:
        header = read_header(archive, COMPARISON_HEADER, _COMPARISON_FORMAT, VERSION)

        def fit_named(name: str) -> Fitted:
            own = header["fits"][name]
            return Fitted(*_restored(own, lambda key: read_array(archive, f"{name}/{key}")))

        fits = {
            name: fit_named(name) for name in dict.fromkeys([*header["entered"], *header["fits"]])
        }
        return fits, header["entered"], header["tests"]


def _as_json(header: dict[str, Any]) -> str:
    return json.dumps(header, indent=1, default=np.generic.item)


def _stored(record: Record, curves: Sequence[Curve]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A fit's header and arrays."""
    header = {"format": FORMAT, "format_version": VERSION, "repeats": len(curves)}
    arrays = {f"bins/{name}": array for name, array in curves[0].bins.arrays().items()}
    for k, curve in enumerate(curves):
        arrays |= {_place(name, k): array for name, array in curve.arrays().items()}
    line, line_arrays = stored_line(record.line)
    return {**header, "record": {**asdict(record), "line": line}}, arrays | line_arrays


def _restored(header: dict[str, Any], array: _ReadArray) -> tuple[Record, list[Curve]]:
    record = _record(_migrated(header["record"], header["format_version"]), array)
    curves = [_curve(array, ESTIMATORS[record.estimator], k) for k in range(header["repeats"])]
    if not curves:
        raise ValueError("no curves")
    return record, curves


def _migrated(fields: dict[str, Any], version: int) -> dict[str, Any]:
    """A stored record in the layout of the current version."""
    fields = dict(fields)
    if version < 2:
        reason = "this fit was saved before fits held a verdict. Fit the data again to get one"
        fields |= {"test": asdict(untested("additive", reason)), "line": None}
    if version < 3:
        # Every record held the local estimator's settings, whether or not they were used.
        options = {"recipe": fields.pop("recipe"), "weights": fields.pop("weights")}
        name = fields["test"]["assumption"]
        fields |= {"estimator": name, "options": options if name == "additive" else {}}
        fields["alerts"] = []
    return fields


def _record(fields: dict[str, Any], array: _ReadArray) -> Record:
    nested = {
        "roles": restored_roles(fields["roles"]),
        "alerts": tuple(fields["alerts"]),
        "outcome_values": tuple(fields.get("outcome_values") or ()) or None,
        "diagnostics": Diagnostics(**fields["diagnostics"]),
        "notes": tuple(fields["notes"]),
        "test": AssumptionTest(**fields["test"]),
        "line": restored_line(fields["line"], array),
    }
    return Record(**{**fields, **nested})


def _place(name: str, repeat: int) -> str:
    return name[1:] if name.startswith("/") else f"{repeat}/{name}"


def _curve(array: _ReadArray, estimator: Estimator, repeat: int) -> Curve:
    def read(name: str, *shape: int, **optional: Any) -> Any:
        try:
            return array(_place(name, repeat)).reshape(shape)
        except KeyError:
            if "default" not in optional:
                raise
            return optional["default"]

    return estimator.restore(Bins.restore(read), read)
