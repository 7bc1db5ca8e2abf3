"""Write files completely or not at all."""

import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ivdose.errors import DataError

DRAFT_NAME = re.compile(r"\.ivdose-[0-9a-f]{12}(\.\w+)?")
_STOPS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def atomic_paths(paths: Sequence[str | os.PathLike[str]]) -> Iterator[list[Path]]:
    """Yield a hidden draft for each path. The drafts take their places once all are written.

    A draft has its path's suffix, for writers that choose a format by it. Missing folders are
    made. If the block raises, or the process is told to stop, the drafts are removed and earlier
    files stay as they were.

    Raises
    ------
    DataError
        If a file cannot be written.
    """
    targets = [Path(os.path.realpath(Path(path).expanduser())) for path in paths]
    drafts: list[Path] = []
    with stops_deferred() as stops:
        try:
            for path, target in zip(paths, targets, strict=True):
                with _naming(path):
                    drafts.append(_new_draft(path, target))
            with _naming(*paths):
                yield drafts
                if not stops:
                    for draft, target in zip(drafts, targets, strict=True):
                        draft.replace(target)
        finally:
            for draft in drafts:
                draft.unlink(missing_ok=True)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """The same for one file. A path that is itself a draft needs no other."""
    if DRAFT_NAME.fullmatch(Path(path).name):
        yield Path(path)
    else:
        with atomic_paths([path]) as [draft]:
            yield draft


@contextmanager
def stops_deferred() -> Iterator[list[int]]:
    """Hold back a signal that would end the process at once, until the block has cleaned up.

    The list that is yielded gains each signal as it comes. A program's own handlers are left alone.
    """
    received: list[int] = []
    may_handle = threading.current_thread() is threading.main_thread()
    held = [stop for stop in _STOPS if may_handle and signal.getsignal(stop) == signal.SIG_DFL]
    for stop in held:
        signal.signal(stop, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        for stop in held:
            signal.signal(stop, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
            # The first process of a container outlives a signal that it does not handle.
            raise SystemExit(128 + received[0])


def _new_draft(path: str | os.PathLike[str], target: Path) -> Path:
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.parent / f".ivdose-{secrets.token_hex(6)}{Path(path).suffix}"
    draft.touch(exist_ok=False)
    with suppress(OSError):  # there is no earlier file, or the file system has no modes
        shutil.copymode(target, draft)
    return draft


@contextmanager
def _naming(*paths: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(
            f"Cannot write {', '.join(map(str, paths))}: {error.strerror or error}. Choose another "
            "place."
        ) from error
