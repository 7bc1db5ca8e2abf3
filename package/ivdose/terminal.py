"""Plain text for a terminal: its width, its lists, and names that are safe to print."""

import re
import textwrap
from collections.abc import Iterable

WIDTH = 96

# The C0 and C1 controls, line and paragraph separators, the marks that reorder the text after
# them, lone surrogates, which cannot be encoded, and the two characters that XML forbids.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z`])")


def printable(text: str, *, keep_lines: bool = True) -> str:
    """Write each control character as its escape sequence, such as ``\\x1b``.

    A terminal obeys control characters, so a column's name or a label that holds some could
    erase or reorder the numbers beside it. Letters of every script stay as they are.

    Parameters
    ----------
    text : str
    keep_lines : bool
        Whether line feeds stay. Give False for a single name, label or cell of a table.
    """

    def escape(found: re.Match[str]) -> str:
        if keep_lines and found[0] == "\n":
            return "\n"
        return found[0].encode("unicode_escape").decode()

    return _CONTROLS.sub(escape, text)


def first_sentence(text: str) -> str:
    """The start of a note, which says what the matter is. The rest explains it."""
    return SENTENCE_END.split(text)[0]


def bullets(sentences: Iterable[str]) -> list[str]:
    """The wrapped lines of a list, with any control characters escaped."""
    wrapper = textwrap.TextWrapper(
        WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return [line for sentence in sentences for line in wrapper.wrap(printable(sentence))]
