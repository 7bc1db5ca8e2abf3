"""Saved fits: a zip of one JSON document and NumPy arrays, with no pickle and no rows.

The layout is described in docs/saved-fits.md.
"""

import json
import os
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.interface import Estimator
from ivdose.estimators.record import Record
from ivdose.estimators.registry import ESTIMATORS
from ivdose.estimators.specification import AssumptionTest, untested
from ivdose.linear.stored import restored_line, restored_roles, stored_line
from ivdose.writing.archive import opened_archive, read_array, read_header, write_archive

FORMAT, VERSION = "ivdose-fit", 4
_HEADER = "fit.json"


def save(record: Record, curves: Sequence[Curve], path: str | os.PathLike[str]) -> None:
    """Write a fit, replacing any earlier file only once the new one is whole."""
    header = {"format": FORMAT, "format_version": VERSION, "repeats": len(curves)}
    arrays = {f"bins/{name}": array for name, array in curves[0].bins.arrays().items()}
    for k, curve in enumerate(curves):
        arrays |= {_place(name, k): array for name, array in curve.arrays().items()}
    line, line_arrays = stored_line(record.line)
    fields = {**asdict(record), "line": line}
    document = json.dumps({**header, "record": fields}, indent=1, default=np.generic.item)
    write_archive(path, _HEADER, document, arrays | line_arrays)


def read_fit(path: str | os.PathLike[str]) -> tuple[Record, list[Curve]]:
    """See `ivdose.load`."""
    with opened_archive(path, "fit") as archive:
        header = read_header(archive, _HEADER, FORMAT, VERSION)
        record = _record(_migrated(header["record"], header["format_version"]), archive)
        estimator = ESTIMATORS[record.estimator]
        curves = [_curve(archive, estimator, k) for k in range(header["repeats"])]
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


def _record(fields: dict[str, Any], archive: zipfile.ZipFile) -> Record:
    nested = {
        "roles": restored_roles(fields["roles"]),
        "alerts": tuple(fields["alerts"]),
        "outcome_values": tuple(fields.get("outcome_values") or ()) or None,
        "diagnostics": Diagnostics(**fields["diagnostics"]),
        "notes": tuple(fields["notes"]),
        "test": AssumptionTest(**fields["test"]),
        "line": restored_line(fields["line"], partial(read_array, archive)),
    }
    return Record(**{**fields, **nested})


def _place(name: str, repeat: int) -> str:
    return name[1:] if name.startswith("/") else f"{repeat}/{name}"


def _curve(archive: zipfile.ZipFile, estimator: Estimator, repeat: int) -> Curve:
    def read(name: str, *shape: int, **optional: Any) -> Any:
        try:
            return read_array(archive, _place(name, repeat)).reshape(shape)
        except KeyError:
            if "default" not in optional:
                raise
            return optional["default"]

    return estimator.restore(Bins.restore(read), read)
