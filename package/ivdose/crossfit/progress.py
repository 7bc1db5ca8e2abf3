"""A progress bar for long work, on a terminal and nowhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import parent_process
from threading import Lock, Timer

PATIENCE = 2.0  # seconds before the bar appears
_terminal = Lock()  # held by the outermost work, so that the fits of a bootstrap draw no bars


def ignore() -> None:
    """Count a step that no one watches."""


@contextmanager
def progress(label: str, steps: int) -> Iterator[Callable[[], None]]:
    """Yield the function that counts a step. Any thread may call it."""
    watched = getattr(sys.stderr, "isatty", bool)() and parent_process() is None
    if not watched or not _terminal.acquire(blocking=False):
        yield ignore
        return
    try:
        with _bar(label, steps) as advance:
            yield advance
    finally:
        _terminal.release()


@contextmanager
def _bar(label: str, steps: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console  # slow to load
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, timer = bar.add_task(label, total=steps), Timer(PATIENCE, bar.start)
    timer.start()
    try:
        yield lambda: bar.advance(task)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
