"""One JSON file for each finished replication, so that a run can resume.

The format is stored, so later releases must go on reading every version of it. Version 1 is
``<study>-<digest of the settings>/<index>.json``, an object with these members:

- ``format``, ``version``: ``"ivdose-checkpoint"`` and 1.
- ``settings``: all that the result depends on, apart from the code.
- ``software``: a digest of the code that computed it.
- ``index``: the number of the replication.
- ``shape``, ``values``: the result, in row-major order. Values are decimal strings, since JSON
  has no NaN.
- ``sha256``: the `digest` of the other members.
"""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ivdose import DataError
from ivdose.arrays import FloatArray
from ivdose.writing.atomic import atomic_path

FORMAT, VERSION = "ivdose-checkpoint", 1


def digest(content: Any) -> str:
    """SHA-256 of the JSON text, with its keys sorted."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Checkpoint:
    """The result of one replication, and a digest of the code that computed it."""

    values: FloatArray
    software: str


@dataclass(frozen=True)
class Store:
    """The checkpoints of one study under one set of settings."""

    root: Path
    study: str
    settings: dict[str, Any]

    def path(self, index: int) -> Path:
        """Where a replication is kept."""
        return self.root / f"{self.study}-{digest(self.settings)[:12]}" / f"{index:05d}.json"

    def save(self, index: int, checkpoint: Checkpoint) -> None:
        """Write a replication completely or not at all."""
        content = {
            "format": FORMAT,
            "version": VERSION,
            "settings": self.settings,
            "software": checkpoint.software,
            "index": index,
            "shape": checkpoint.values.shape,
            "values": [repr(value) for value in checkpoint.values.ravel().tolist()],
        }
        with atomic_path(self.path(index)) as draft:
            draft.write_text(json.dumps({**content, "sha256": digest(content)}), encoding="utf-8")

    def load(self, index: int) -> Checkpoint | None:
        """A stored replication; None if it is absent, damaged, or not the one asked for."""
        try:
            content = json.loads(self.path(index).read_bytes())
            newer = content["format"] == FORMAT and content["version"] > VERSION
            intact = not newer and content.pop("sha256") == digest(content)
        except (OSError, ValueError, LookupError, TypeError):
            return None
        if newer:
            raise DataError(
                f"{self.path(index)} comes from a later release of ivdose. Upgrade, or choose "
                "another folder with --checkpoints."
            )
        if not intact or content["index"] != index:
            return None
        if digest(content["settings"]) != digest(self.settings):
            return None
        values = np.array(content["values"], dtype=float).reshape(content["shape"])
        return Checkpoint(values, content["software"])
