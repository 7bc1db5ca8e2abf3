"""Saved fits: a zip of one JSON document and NumPy arrays, with no pickle and no rows.

The layout is described in docs/saved-fits.md.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ivdose.data.roles import Roles
from ivdose.errors import DataError
from ivdose.estimators.bins import Bins
from ivdose.estimators.curve import Curve
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.interface import Estimator
from ivdose.estimators.record import Record
from ivdose.estimators.registry import estimator_named
from ivdose.estimators.specification import AssumptionTest, untested
from ivdose.estimators.two_stage.line import TwoStage
from ivdose.output.atomic import atomic_path

FORMAT, VERSION = "ivdose-fit", 3
_HEADER = "fit.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def save(record: Record, curves: Sequence[Curve], path: str | os.PathLike[str]) -> None:
    """Write a fit, replacing any earlier file only once the new one is whole."""
    header = {"format": FORMAT, "format_version": VERSION, "repeats": len(curves)}
    arrays = {f"bins/{name}": array for name, array in curves[0].bins.arrays().items()}
    for k, curve in enumerate(curves):
        arrays |= {_place(name, k): array for name, array in curve.arrays().items()}
    document = json.dumps({**header, "record": asdict(record)}, indent=1, default=np.generic.item)
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open(_HEADER, "w") as member:
            member.write(document.encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)


def read_fit(path: str | os.PathLike[str]) -> tuple[Record, list[Curve]]:
    """See `ivdose.load`."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT or header["format_version"] < 1:
                raise ValueError(header["format"])
            if header["format_version"] > VERSION:
                raise DataError(
                    f"{path} has format version {header['format_version']}, and this release "
                    f"reads up to version {VERSION}. Upgrade ivdose to open it."
                )
            record = _record(_migrated(header["record"], header["format_version"]))
            estimator = estimator_named(record.estimator)
            curves = [_curve(archive, estimator, k) for k in range(header["repeats"])]
            if not curves:
                raise ValueError("no curves")
            return record, curves
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from error
    except _DAMAGE as error:
        raise DataError(
            f"{path} is not a whole saved fit: it is truncated, damaged, or another kind of "
            "file. Copy it again, or save the fit again."
        ) from error


def _migrated(fields: dict[str, Any], version: int) -> dict[str, Any]:
    """A stored record in the layout of the current version."""
    fields = dict(fields)
    if version < 2:
        reason = "this fit was saved before fits held a test. Fit the data again to get one"
        fields |= {"test": asdict(untested("additive", reason)), "line": None}
    if version < 3:
        # Every record held the local estimator's settings, whether or not they were used.
        options = {"recipe": fields.pop("recipe"), "weights": fields.pop("weights")}
        name = fields["test"]["assumption"]
        fields |= {"estimator": name, "options": options if name == "additive" else {}}
        fields["alerts"] = []
    return fields


def _record(fields: dict[str, Any]) -> Record:
    line = fields["line"]
    roles: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in fields["roles"].items()
    }
    nested = {
        "roles": Roles(**roles),
        "alerts": tuple(fields["alerts"]),
        "diagnostics": Diagnostics(**fields["diagnostics"]),
        "notes": tuple(fields["notes"]),
        "test": AssumptionTest(**fields["test"]),
        "line": line and TwoStage(**{**line, "centre": tuple(line["centre"])}),
    }
    return Record(**{**fields, **nested})


def _place(name: str, repeat: int) -> str:
    return name[1:] if name.startswith("/") else f"{repeat}/{name}"


def _curve(archive: zipfile.ZipFile, estimator: Estimator, repeat: int) -> Curve:
    def read(name: str, *shape: int) -> Any:
        with archive.open(f"{_place(name, repeat)}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            member.read()  # reaching the end is what makes zipfile verify the checksum
        return array.reshape(shape)

    return estimator.restore(Bins.restore(read), read)
