"""Column names and sentences on a plot: wrapped to fit, in a font that has their characters."""

import textwrap
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any

from matplotlib import font_manager, rcParams

from ivdose.errors import IvdoseWarning
from ivdose.terminal import printable

_CHARACTER = 0.55  # the width of a typical letter, as a share of the font's size
_MOST_LINES = 5


class Lettering:
    """Fonts for all the texts of one plot. It warns once if some character is in none.

    Attributes
    ----------
    style : dict
        Keyword arguments for any matplotlib text.
    """

    def __init__(self, texts: Iterable[str]) -> None:
        families = list(rcParams["font.family"])
        missing = {letter for text in texts for letter in printable(text) if not letter.isspace()}
        for family in families:
            missing -= _letters_in(font_manager.FontProperties(family=[family]), missing)
        for font in font_manager.fontManager.ttflist:
            # The Last Resort font has a box for every character.
            plain = (font.style, font.weight) == ("normal", 400) and "Last" not in font.name
            if missing and plain and font.name not in families:
                found = _letters_in(font_manager.FontProperties(family=[font.name]), missing)
                families += [font.name] * bool(found)
                missing -= found
        if missing:
            warnings.warn(
                f"No installed font has the characters {''.join(sorted(missing))[:12]!r}, so the "
                "plot cannot spell the names that use them. Install one that does, such as Noto "
                "Sans CJK, and delete matplotlib's font cache; or rename the columns.",
                IvdoseWarning,
                stacklevel=4,
            )
        self._missing = missing
        self.style: dict[str, Any] = {"fontfamily": families, "parse_math": False}

    def spelled(self, name: str, otherwise: str) -> str:
        """The name if it can be drawn, or else its stand-in."""
        return otherwise if self._missing & set(printable(name)) else name

    def wrapped(self, text: str, points: float, size: float) -> str:
        """Lines of a font size that fit a length, with ? for what cannot be drawn."""
        text = printable(text).translate(dict.fromkeys(map(ord, self._missing), "?"))
        wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
        letters = points / (size * _CHARACTER * (1 + wide / max(len(text), 1)))
        width = max(int(letters), 12)
        return "\n".join(
            textwrap.fill(line, width, max_lines=_MOST_LINES, placeholder="...")
            for line in text.split("\n")
        )


def _letters_in(properties: font_manager.FontProperties, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_manager.findfont(properties))
    except (OSError, RuntimeError):  # a file that has gone, or a font of bitmaps
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
