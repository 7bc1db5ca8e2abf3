"""The container of every saved file: a zip of one JSON document and NumPy arrays, and no pickle."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ivdose.errors import DataError
from ivdose.writing.atomic import atomic_path

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def write_archive(
    path: str | os.PathLike[str], header: str, document: str, arrays: Mapping[str, Any]
) -> None:
    """Write the document under the name ``header``, and each array as a ``.npy`` member.

    An earlier file is replaced only once the new one is whole.
    """
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open(header, "w") as member:
            member.write(document.encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)


def holds(path: str | os.PathLike[str], header: str) -> bool:
    """Whether the file is an archive with that header. One that cannot be read is not."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            return header in archive.namelist()
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        return False


@contextmanager
def opened_archive(path: str | os.PathLike[str], content: str) -> Iterator[zipfile.ZipFile]:
    """Open a file that should hold a ``content``, such as "fit". Any damage is a `DataError`."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            yield archive
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from error
    except _DAMAGE as error:
        raise DataError(
            f"{path} is not a whole saved {content}: it is truncated, damaged, or another kind of "
            f"file. Copy it again, or save the {content} again."
        ) from error


def read_header(archive: zipfile.ZipFile, name: str, kind: str, newest: int) -> dict[str, Any]:
    """The JSON document, if it is of the format ``kind`` and of a version up to ``newest``."""
    header: dict[str, Any] = json.loads(archive.read(name))
    if header["format"] != kind or header["format_version"] < 1:
        raise ValueError(header["format"])
    if header["format_version"] > newest:
        raise DataError(
            f"{archive.filename} has format version {header['format_version']}, and this release "
            f"reads up to version {newest}. Upgrade ivdose to open it."
        )
    return header


def read_array(archive: zipfile.ZipFile, name: str) -> Any:
    """The array of that name, with its checksum verified."""
    with archive.open(f"{name}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # reaching the end is what makes zipfile verify the checksum
    return array
