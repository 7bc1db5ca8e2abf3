"""The folder that ``--out`` names: checked before the work, and left with one run's files."""

from __future__ import annotations

import hashlib
import os
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ivdose.errors import DataError, IvdoseWarning
from ivdose.terminal import printable
from ivdose.writing.atomic import DRAFT_NAME, atomic_paths, stops_deferred

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# What a file holds: a table, a picture, or whatever a function writes to a path.
Content: TypeAlias = "DataFrame | Figure | Callable[[Path], Any]"

# The plot's metadata lists the other files of its run, as lines in the format of sha256sum. A
# later run can then tell them from a user's own, with no further file in the folder.
_RECORD_KEY = "ivdose files"
_RECORD_LINE = re.compile(rb"([0-9a-f]{64})  ([\w.-]+)\n")
_DOTS_PER_INCH = 160


@dataclass(frozen=True)
class Folder:
    """Where a command writes.

    Attributes
    ----------
    path : Path
    plot : str
        The name of the PNG file that every run writes.
    known : collection of str
        The names that an earlier run may have left there, whatever its options were.
    source : Path or None
        The input file, which is never replaced or removed.
    started : float
        When the run began, in seconds since the epoch.
    """

    path: Path
    plot: str
    known: Collection[str]
    source: Path | None = None
    started: float = field(default_factory=time.time)

    def check(self, names: Collection[str]) -> None:
        """Refuse a folder that cannot take these files. Nothing is left behind."""
        try:
            for name in names:
                self._check_target(name)
            _try_writing(self._place())
        except OSError as error:
            raise DataError(
                f"Cannot write to {self.path}: {error.strerror or error}. Choose another --out."
            ) from error

    def write(self, figure: Figure, files: Mapping[str, Content]) -> None:
        """Write the plot and the files, then remove what an earlier run left beside them.

        Every file is drafted before any takes an earlier one's place.
        """
        names = [*files, self.plot]
        self.check(names)
        earlier = self._recorded_digests()
        with atomic_paths([self._place(name) for name in names]) as paths:
            drafts = dict(zip(names, paths, strict=True))
            for name, content in files.items():
                _write(content, drafts[name])
            record = "".join(f"{_digest(drafts[name])}  {name}\n" for name in files)
            figure.savefig(drafts[self.plot], dpi=_DOTS_PER_INCH, metadata={_RECORD_KEY: record})
        print(printable(f"Wrote {', '.join(names)} to {self.path}"), file=sys.stderr)
        self._remove_stale([name for name in self.known if name not in names], earlier)
        self._remove_abandoned_drafts()

    def _place(self, name: str = "") -> Path:
        return Path(os.path.expanduser(self.path), name)

    def _check_target(self, name: str) -> None:
        target = self._place(name)
        if self._is_source(target):
            raise DataError(
                f"The output would overwrite the input {self.source}. Choose another --out."
            )
        if target.exists() and not target.is_file():
            raise DataError(
                f"Cannot write {target}: it is a folder or a device. Choose another --out."
            )

    def _is_source(self, target: Path) -> bool:
        if self.source is None:
            return False
        source = os.path.expanduser(self.source)
        # On macOS and Windows, paths that differ in letter case lead to the same file.
        with suppress(OSError):
            return target.samefile(source)
        return os.path.realpath(target) == os.path.realpath(source)

    def _recorded_digests(self) -> dict[str, str]:
        """The digest of each file that the last run wrote, by name."""
        try:
            content = self._place(self.plot).read_bytes()
        except OSError:
            return {}
        return {name.decode(): digest.decode() for digest, name in _RECORD_LINE.findall(content)}

    def _remove_abandoned_drafts(self) -> None:
        """Those of a run that was killed outright. A newer one may be of a run that is going on."""
        for path in self._place().glob(".ivdose-*"):
            with suppress(OSError):
                if DRAFT_NAME.fullmatch(path.name) and path.stat().st_mtime < self.started:
                    path.unlink()

    def _remove_stale(self, names: Collection[str], earlier: Mapping[str, str]) -> None:
        """Remove those that are still just as the last run wrote them, and name the others."""
        removed, kept = [], []
        for name in names:
            path = self._place(name)
            if not path.is_file() or self._is_source(path):
                continue
            with suppress(OSError):
                # A saved fit may be all that is left of a long run, so it is never removed.
                removable = name in earlier and path.suffix != ".ivdose"
                if removable and _digest(path) == earlier[name]:
                    path.unlink()
                    removed.append(name)
                    continue
            kept.append(name)
        if removed:
            print(f"Removed the last run's {', '.join(removed)}", file=sys.stderr)
        if kept:
            warnings.warn(
                f"The folder {self.path} also holds files that are not from this run: "
                f"{', '.join(kept)}. You may want them, so they were left as they are.",
                IvdoseWarning,
                stacklevel=2,
            )


def _write(content: Content, path: Path) -> None:
    from pandas import DataFrame

    from ivdose.writing.csv_file import write_csv

    if callable(content):
        content(path)
    elif isinstance(content, DataFrame):
        write_csv(content, path)
    else:
        content.savefig(path, dpi=_DOTS_PER_INCH)


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _try_writing(folder: Path) -> None:
    """Raise the OSError that making and filling the folder would, without making it."""
    folder = Path(os.path.realpath(folder))
    existing = next((each for each in (folder, *folder.parents) if each.exists()), folder)
    with stops_deferred(), tempfile.TemporaryDirectory(prefix=".ivdose-", dir=existing) as trial:
        Path(trial, folder.relative_to(existing)).mkdir(parents=True, exist_ok=True)
