"""`table`: several fits side by side, as a journal prints them."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.data.doses import dose_texts
from ivdose.data.settings import check_count, check_probability
from ivdose.errors import DataError
from ivdose.linear.line import TwoStage
from ivdose.questions.answers import Answers
from ivdose.questions.contrasts import as_pairs
from ivdose.questions.routes import Routes
from ivdose.questions.scales import ScaleName, check_scale
from ivdose.reading.names import as_list, listing
from ivdose.tables.columns import OPTIONAL_ROWS, Column, Request
from ivdose.tables.layout import Heading, Layout, layout
from ivdose.writing import grid
from ivdose.writing.atomic import atomic_paths
from ivdose.writing.csv_file import write_csv

_TEXT_FORMATS: dict[str, Callable[[grid.Grid], str]] = {
    ".tex": grid.latex,
    ".md": grid.markdown,
    ".html": grid.html_page,
}
_SCALE_WORDS = {"difference": "", "ratio": ", ratio", "odds": ", odds ratio"}
_LATEX_KEY = re.compile(r"[\w:./+-]*")


class Table:
    """A table of several fits. `ivdose.table` makes one, and a notebook shows it."""

    def __init__(self, contents: Layout) -> None:
        self._grid, self._values = contents.grid, contents.values

    @property
    def frame(self) -> pd.DataFrame:
        """The cells as text, with the rows' labels as the index."""
        labels = pd.Index([row[0] for row in self._grid.rows], name="")
        cells = [list(map(str, row[1:])) for row in self._grid.rows]
        return pd.DataFrame(cells, labels, self._grid.full_headings[1:])

    @property
    def notes(self) -> tuple[str, ...]:
        """What is printed below the table."""
        return tuple(self._grid.notes)

    def summary(self) -> str:
        """The table as plain text.

        Returns
        -------
        str

        Examples
        --------
        >>> "Average slope" in ivdose.table(fit).summary()
        True
        """
        return grid.plain_text(self._grid)

    def latex(self) -> str:
        """The table as a LaTeX environment. It uses booktabs and graphicx if they are loaded.

        Returns
        -------
        str

        Examples
        --------
        >>> "tabular" in ivdose.table(fit).latex()
        True
        """
        return grid.latex(self._grid)

    def markdown(self) -> str:
        """The table as Markdown.

        Returns
        -------
        str

        Examples
        --------
        >>> "| Average slope " in ivdose.table(fit).markdown()
        True
        """
        return grid.markdown(self._grid)

    def html(self) -> str:
        """The table as an HTML element.

        Returns
        -------
        str

        Examples
        --------
        >>> "<table" in ivdose.table(fit).html()
        True
        """
        return grid.html(self._grid)

    def save(self, path: str | os.PathLike[str], *others: str | os.PathLike[str]) -> None:
        """Write the table, with its notes. If one file cannot be written, none is replaced.

        Parameters
        ----------
        path : path ending in .tex, .docx, .md, .html or .csv
            The suffix chooses the format. A CSV file has one unrounded number in each cell.
        *others : more paths

        Examples
        --------
        >>> ivdose.table(fit).save("table.docx")
        """
        paths = [path, *others]
        for each in paths:
            if Path(each).suffix.lower() not in (*_TEXT_FORMATS, ".docx", ".csv"):
                raise DataError(
                    f"Cannot tell what format {each} should have. End it in .tex, .docx, .md, "
                    ".html or .csv."
                )
        with atomic_paths(paths) as drafts:
            for draft in drafts:
                suffix = draft.suffix.lower()
                if suffix == ".csv":
                    write_csv(self._values, draft)
                elif suffix == ".docx":
                    draft.write_bytes(grid.word(self._grid))
                else:
                    draft.write_text(_TEXT_FORMATS[suffix](self._grid), encoding="utf-8")

    def __repr__(self) -> str:
        return f"<ivdose.Table with the columns {self._grid.full_headings[1:]}>"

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
    title: str | None = "",
    label: str | None = "",
    include: str | Iterable[str] = (),
) -> Table:
    """Set several fits side by side, for a paper.

    Each column has the contrasts, the average slope, the two-stage least squares slope, the
    first-stage F, the tests of linearity and of the assumption, and the design. The notes repeat
    a rejected assumption and the caveats of the figures, and say why a cell has no number.

    Parameters
    ----------
    fits : dict, list, Fit, Subgroups or Comparison
        Results of `fit`, `compare`, `load` or `two_stage`. A dict's keys head the columns, which
        are otherwise numbered. A comparison gives a column of its limits; passed by itself, and
        not in a list or a dict, it gives one for each route too.
    contrasts : sequence of (dose, reference)
    scale : {"difference", "ratio", "odds"}
        Of the contrasts, as in `Fit.contrast`.
    level : float
        The confidence level.
    digits : int, optional
        Decimal places. By default three, or more where an interval is too narrow for three.
    stars : bool
        Mark p-values under 0.1, 0.05 and 0.01. They come from the test behind each interval.
    title : str
        The caption.
    label : str
        The key by which LaTeX refers to the table, such as ``"tab:main"``.
    include : list of {"least_squares", "first_stage", "reduced_form"}
        Further rows: the slope without an instrument, and each instrument's coefficients.

    Returns
    -------
    Table

    Examples
    --------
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
    include = as_list(include)
    if unknown := [name for name in include if name not in OPTIONAL_ROWS]:
        raise DataError(f"`include` takes {listing(OPTIONAL_ROWS)}, not {listing(unknown)}.")
    title, label = ("" if text is None else str(text) for text in (title, label))
    if not _LATEX_KEY.fullmatch(label):
        raise DataError(f"`label` is a key for LaTeX, such as 'tab:main', so not {label!r}.")
    listed = list(contrasts) if isinstance(contrasts, Iterable) else contrasts
    pairs = np.empty((0, 2)) if listed is None or listed == [] else as_pairs(listed)

    results = _results(fits)
    doses = {each.record.roles.treatment for each in results.values() if isinstance(each, Answers)}
    labelled = _labelled(pairs, doses.pop() if len(doses) == 1 else "Dose", scale)
    request = Request(labelled, scale, level, digits, stars, include)
    columns = {
        heading: Column(result, request, brief=isinstance(fits, Routes) and result is not fits)
        for heading, result in results.items()
    }
    return Table(layout(columns, request, title, label))


def _labelled(pairs: FloatArray, name: str, scale: ScaleName) -> dict[str, tuple[float, float]]:
    """Each pair by the label of its row."""
    text = dict(zip(pairs.ravel(), dose_texts(*pairs.ravel()), strict=True))
    return {
        f"{name}: {text[dose]} against {text[base]}{_SCALE_WORDS[scale]}": (dose, base)
        for dose, base in pairs.tolist()
    }


def _results(fits: Any) -> dict[Heading, Answers | TwoStage]:
    """The results by their headings. A comparison that is alone has its routes beside it."""
    if isinstance(fits, Routes):
        # The local estimator is among the fits only if it is in the limits.
        members = fits.entered if "additive" in fits.entered else fits.routes
        fits = {"Limits": fits, **members}
    elif hasattr(fits, "fits"):
        fits = {"": fits}
    elif not isinstance(fits, Mapping):
        several = isinstance(fits, Iterable) and not isinstance(fits, str)
        fits = {f"({j})": fit for j, fit in enumerate(fits if several else [fits], start=1)}
    results: list[tuple[Heading, Any]] = []
    for heading, given in fits.items():
        if isinstance(given, Answers | TwoStage):
            results.append((("", str(heading)), given))
        elif hasattr(given, "fits"):  # subgroups
            results += [((str(heading), str(name)), fit) for name, fit in given.fits.items()]
        else:
            raise DataError(
                f"Column {heading} is a {type(given).__name__}. A table takes results of "
                "ivdose.fit, ivdose.compare, ivdose.load and ivdose.two_stage."
            )
    if not results or len(dict(results)) < len(results):
        raise DataError("A table needs at least one fit, and a different heading for each.")
    return dict(results)
