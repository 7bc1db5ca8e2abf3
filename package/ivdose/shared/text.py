"""The layout that all plain-text summaries share."""

import textwrap
from collections.abc import Iterable

from ivdose.terminal import printable

WIDTH = 96


def bullets(sentences: Iterable[str]) -> list[str]:
    """The wrapped lines of a list, with any control characters escaped."""
    wrapper = textwrap.TextWrapper(
        WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return [line for sentence in sentences for line in wrapper.wrap(printable(sentence))]
