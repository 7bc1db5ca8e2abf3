"""A progress bar with the time left, on standard error."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

Item = TypeVar("Item")


def track(items: Iterable[Item], name: str, done: int, total: int) -> Iterator[Item]:
    """Pass the items on. Into a file or a pipe, the bar becomes a line for each tenth."""
    console, start = Console(stderr=True), time.monotonic()
    columns = name, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        handle = bar.add_task(name, total=total, completed=done)
        for count, item in enumerate(items, start=done + 1):
            yield item
            bar.advance(handle)
            if not console.is_terminal and 10 * count // total > 10 * (count - 1) // total:
                left = (time.monotonic() - start) / (count - done) * (total - count)
                console.out(f"{name}: {count}/{total}, {timedelta(seconds=round(left))} left")
