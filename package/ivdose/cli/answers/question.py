"""What every flag that asks a question has in common."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ivdose.cli.folder import Content
from ivdose.cli.request import Request
from ivdose.output.findings import Section


@dataclass(frozen=True)
class Answer:
    """For people, for JSON, and as files."""

    sections: list[Section] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    files: dict[str, Content] = field(default_factory=dict)

    def __add__(self, other: Answer) -> Answer:
        return Answer(
            self.sections + other.sections, self.values | other.values, self.files | other.files
        )


@dataclass(frozen=True)
class Question:
    """One flag, and how a fit or a comparison answers it.

    Attributes
    ----------
    name : str
        Its field of `Request`.
    answer : function
    files : tuple of str
        Those that the answer may have.
    by_limits, by_fits : bool
        Whether a comparison answers by its limits, and whether by each of its fits.
    """

    name: str
    answer: Callable[[Any, Request], Answer]
    files: tuple[str, ...] = ()
    by_limits: bool = True
    by_fits: bool = False
