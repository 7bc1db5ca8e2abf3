"""Saved fits: a zip of one JSON document and NumPy arrays, with no pickle and no rows.

The layout is described in docs/saved-fits.md. It is spelled out here field by field, so that
renaming an attribute cannot change it by accident.
"""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ivdose.curves.bins import Bins
from ivdose.curves.local_ratio import BinnedScores
from ivdose.curves.moments import Moments
from ivdose.curves.ratio_curve import RatioCurve
from ivdose.curves.support import Support
from ivdose.data.sample import Roles
from ivdose.errors import DataError
from ivdose.estimator.quality import Diagnostics
from ivdose.estimator.record import Record
from ivdose.estimator.result import Fit
from ivdose.output.atomic import atomic_path
from ivdose.scoring.dose_axis import DoseAxis
from ivdose.scoring.recipe import Recipe

FORMAT, VERSION = "ivdose-fit", 1
_HEADER = "fit.json"
_BINS = ("dose", "low", "high", "count", "alone")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def save(record: Record, curves: Sequence[RatioCurve], path: str | os.PathLike[str]) -> None:
    """Write a fit, replacing any earlier file only once the new one is whole."""
    header = {"format": FORMAT, "format_version": VERSION, "repeats": len(curves)}
    bins, support = curves[0].scores.bins, curves[0].support
    arrays = {f"bins/{name}": getattr(bins, name) for name in _BINS}
    arrays |= {"knots": support.axis.knots, "levels": support.axis.levels}
    arrays["regions"] = support.regions
    for k, curve in enumerate(curves):
        moments = curve.scores.moments
        arrays |= {
            f"{k}/totals": moments.totals,
            f"{k}/covariance": moments.covariance[np.triu_indices(moments.totals.size)],
            f"{k}/confounded": curve.scores.confounded,
            f"{k}/off_extremes": curve.scores.off_extremes,
            f"{k}/first_stage": curve.support.covariance,
            f"{k}/first_stage_error": curve.support.std_error,
            f"{k}/unreached": curve.support.unreached,
            f"{k}/bandwidth": np.array(curve.bandwidth),
        }
    document = json.dumps({**header, "record": asdict(record)}, indent=1, default=np.generic.item)
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open(_HEADER, "w") as member:
            member.write(document.encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote, in this or any earlier release.

    It answers at new doses just as the original did. Opening a file runs no code from it.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, or from a newer release.
    """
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
            curves = [_curve(archive, k) for k in range(header["repeats"])]
            if not curves:
                raise ValueError("no curves")
            return Fit(_record(header["record"]), curves, None)
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from error
    except _DAMAGE as error:
        raise DataError(
            f"{path} is not a whole saved fit: it is truncated, damaged, or another kind of "
            "file. Copy it again, or save the fit again."
        ) from error


def _record(fields: dict[str, Any]) -> Record:
    roles = {k: tuple(v) if isinstance(v, list) else v for k, v in fields["roles"].items()}
    nested = {
        "roles": Roles(**roles),  # type: ignore[arg-type]
        "recipe": Recipe(**fields["recipe"]),
        "diagnostics": Diagnostics(**fields["diagnostics"]),
        "notes": tuple(fields["notes"]),
    }
    return Record(**{**fields, **nested})


def _curve(archive: zipfile.ZipFile, k: int) -> RatioCurve:
    def read(name: str, *shape: int) -> Any:
        with archive.open(f"{name}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            member.read()  # reaching the end is what makes zipfile verify the checksum
        return array.reshape(shape)

    size = len(read("bins/dose", -1))
    bins = Bins(*(read(f"bins/{name}", size) for name in _BINS))
    axis = DoseAxis(read("knots", -1), read("levels", -1))
    covariance = np.empty((3 * size, 3 * size))
    upper = np.triu_indices(3 * size)
    covariance[upper] = covariance[upper[::-1]] = read(f"{k}/covariance", -1)
    moments = Moments(read(f"{k}/totals", 3, size), covariance)
    support = Support(
        axis,
        read(f"{k}/first_stage", len(axis), len(axis)),
        read(f"{k}/first_stage_error", len(axis)),
        read(f"{k}/unreached", len(axis)),
        read("regions", -1, 2),
    )
    extras = read(f"{k}/confounded", size), read(f"{k}/off_extremes", 2, size)
    scores = BinnedScores(bins, moments, *extras)
    return RatioCurve(scores, support, float(read(f"{k}/bandwidth")))
