"""`table`: several fits side by side, as a journal prints them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ivdose.data.settings import check_count, check_probability
from ivdose.errors import DataError
from ivdose.linear.line import TwoStage
from ivdose.questions.answers import Answers
from ivdose.questions.contrasts import as_pairs
from ivdose.questions.scales import ScaleName, check_scale
from ivdose.tables import formats as table_formats
from ivdose.tables.layout import Layout, Request, layout
from ivdose.writing.atomic import atomic_path
from ivdose.writing.csv_file import write_csv

_TEXT_FORMATS: dict[str, Callable[[Layout], str]] = {
    ".tex": table_formats.latex,
    ".md": table_formats.markdown,
    ".html": table_formats.html_page,
}


class Table:
    """A table of several fits. `ivdose.table` makes one, and a notebook shows it."""

    def __init__(self, contents: Layout) -> None:
        self._layout = contents

    @property
    def frame(self) -> pd.DataFrame:
        """The cells as text, with the rows' labels as the index."""
        rows = self._layout.rows
        labels = pd.Index([row.label for row in rows], name="")
        return pd.DataFrame([row.cells for row in rows], labels, list(self._layout.headings))

    @property
    def notes(self) -> tuple[str, ...]:
        """What is printed below the table."""
        return tuple(self._layout.notes)

    def summary(self) -> str:
        """The table as plain text.

        Returns
        -------
        str

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> "Average slope" in ivdose.table(fit).summary()
        True
        """
        return table_formats.plain_text(self._layout)

    def latex(self) -> str:
        """The table as a LaTeX environment. It uses booktabs if the document loads that.

        Returns
        -------
        str

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> "tabular" in ivdose.table(fit).latex()
        True
        """
        return table_formats.latex(self._layout)

    def markdown(self) -> str:
        """The table as Markdown.

        Returns
        -------
        str

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> ivdose.table(fit).markdown().splitlines()[0]
        '|  | (1) |'
        """
        return table_formats.markdown(self._layout)

    def html(self) -> str:
        """The table as an HTML element.

        Returns
        -------
        str

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> "<table" in ivdose.table(fit).html()
        True
        """
        return table_formats.html(self._layout)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table, with its notes. The write is atomic.

        Parameters
        ----------
        path : path ending in .tex, .docx, .md, .html or .csv
            The suffix chooses the format.

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> fit = ivdose.fit(draw.frame, **draw.roles)
        >>> ivdose.table(fit).save("table.docx")
        """
        suffix = Path(path).suffix.lower()
        if suffix not in (*_TEXT_FORMATS, ".docx", ".csv"):
            raise DataError(
                f"Cannot tell what format {path} should have. End it in .tex, .docx, .md, .html or "
                ".csv."
            )
        if suffix == ".csv":
            cells = [[row.label, *row.cells] for row in self._layout.rows]
            blanks = [""] * len(self._layout.headings)
            cells += [[note, *blanks] for note in self.notes]
            write_csv(pd.DataFrame(cells, columns=[self._layout.title, *self.frame]), path)
            return
        with atomic_path(path) as draft:
            if suffix == ".docx":
                table_formats.write_word(self._layout, draft)
            else:
                draft.write_text(_TEXT_FORMATS[suffix](self._layout), encoding="utf-8")

    def __repr__(self) -> str:
        return f"<ivdose.Table with the columns {list(self._layout.headings)}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.html()


def table(
    fits: Any,
    contrasts: Any = (),
    *,
    scale: ScaleName = "difference",
    level: float = 0.95,
    digits: int | None = None,
    stars: bool = False,
    title: str = "",
) -> Table:
    """Set several fits side by side, for a paper.

    Each column has the contrasts, the average slope, the two-stage least squares slope, the
    first-stage F, the tests of linearity and of the assumption, and the design. The notes repeat
    a rejected assumption, and say why a cell has no number.

    Parameters
    ----------
    fits : dict, list, Fit, Subgroups or Comparison
        Fits, loaded ones too, or results of `two_stage`. A dict's keys head the columns, which
        are otherwise numbered.
    contrasts : sequence of (dose, reference)
    scale : {"difference", "ratio", "odds"}
        Of the contrasts, as in `Fit.contrast`.
    level : float
        The confidence level.
    digits : int, optional
        Decimal places. By default three, or more where an interval is too narrow for three.
    stars : bool
        Mark p-values under 0.1, 0.05 and 0.01.
    title : str
        The caption.

    Returns
    -------
    Table

    Examples
    --------
    >>> import ivdose
    >>> draw = ivdose.simulate("paper", 1000)
    >>> fit = ivdose.fit(draw.frame, **draw.roles)
    >>> other = ivdose.fit(draw.frame, **draw.roles, assume="triangular")
    >>> both = ivdose.table({"(1)": fit, "(2)": other}, contrasts=[(0.5, -0.5)])
    >>> both.frame.index[0]
    'A: 0.5 against -0.5'
    >>> both.save("table.tex")
    """
    check_probability("level", level)
    check_scale(scale)
    if digits is not None:
        check_count("digits", digits, 0)
    listed = list(contrasts) if isinstance(contrasts, Iterable) else contrasts
    pairs = np.empty((0, 2)) if listed is None or listed == [] else as_pairs(listed)
    return Table(layout(_columns(fits), Request(pairs, scale, level, digits, stars, str(title))))


def _columns(fits: Any) -> dict[str, Answers | TwoStage]:
    """The results by their headings."""
    fits = getattr(fits, "fits", fits)
    if not isinstance(fits, Mapping):
        several = isinstance(fits, Iterable) and not isinstance(fits, str)
        fits = {f"({j})": fit for j, fit in enumerate(fits if several else [fits], start=1)}
    columns = {str(heading): fit for heading, fit in fits.items()}
    if not columns or len(columns) < len(fits):
        raise DataError("A table needs at least one fit, and a different heading for each.")
    for heading, fit in columns.items():
        if not isinstance(fit, Answers | TwoStage):
            raise DataError(
                f"Column {heading} is a {type(fit).__name__}. A table takes results of ivdose.fit, "
                "ivdose.load and ivdose.two_stage."
            )
    return columns
