"""Make text from a data file safe to print."""

import re

# The C0 and C1 controls, line and paragraph separators, the marks that reorder the text after
# them, and lone surrogates, which cannot be encoded.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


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
