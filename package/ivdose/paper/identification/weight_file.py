"""The file of a saved weight. Its layout is described in docs/saved-fits.md."""

import json
import os
import zipfile
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ivdose.writing.archive import holds, opened_archive, read_array, read_header, write_archive

T = TypeVar("T")

FORMAT = "ivdose-weight"
VERSION = 1
_HEADER = "weight.json"


def write_weight(description: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write nested dicts, lists, numbers and arrays. Each array becomes a member of its own."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        name = f"arrays/{len(arrays)}"
        arrays[name] = value
        return {"array": name}

    header = {"format": FORMAT, "format_version": VERSION, "weight": description}
    write_archive(path, _HEADER, json.dumps(header, indent=1, default=set_aside), arrays)


def holds_a_weight(path: str | os.PathLike[str]) -> bool:
    """Whether the file is an archive with a weight's header."""
    return holds(path, _HEADER)


def read_weight(path: str | os.PathLike[str], restore: Callable[[dict[str, Any]], T]) -> T:
    """Hand what `write_weight` wrote to ``restore``. A missing part counts as damage."""
    with opened_archive(path, "weight") as archive:
        header = read_header(archive, _HEADER, FORMAT, VERSION)
        return restore(_with_arrays(header["weight"], archive))


def _with_arrays(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_with_arrays(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if set(value) == {"array"}:
        return read_array(archive, value["array"])
    return {key: _with_arrays(item, archive) for key, item in value.items()}
