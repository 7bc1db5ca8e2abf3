"""Find the columns that the caller names."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ivdose.errors import DataError


def listing(names: Iterable[Any], most: int = 8) -> str:
    """Quote the first few names for a message."""
    quoted = [f"{name!r:.60}" for name in names]
    if len(quoted) > most:
        return f"{', '.join(quoted[:most])} and {len(quoted) - most:,} more"
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def describe_row(index: pd.Index, position: int) -> str:
    """Name a row both as people count and as the frame labels it."""
    return f"row {position + 1} (index {index[position : position + 1].tolist()[0]!r})"


def fold_name(name: Any) -> str:
    """A name without the differences that people overlook: spacing, case, Unicode form."""
    text = unicodedata.normalize("NFC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


def as_list(names: Any, labels: Sequence[str] = ()) -> list[Any]:
    """One name or several as a list. A tuple is one name if it is among ``labels``."""
    if names is None:
        return []
    one_label = isinstance(names, tuple) and str(names) in labels
    if one_label or isinstance(names, str | bytes) or not np.iterable(names):
        return [names]
    return sorted(names, key=str) if isinstance(names, set | frozenset) else list(names)


def find_column(frame: pd.DataFrame, name: Any) -> int:
    """The position of the one column of a frame that is called ``name``."""
    index = [str(level) for level in frame.index.names if level is not None]
    return find_name([str(label) for label in frame.columns.tolist()], name, index)


def find_name(labels: Sequence[str], name: Any, index: Sequence[str] = ()) -> int:
    """The position of the one column called ``name``.

    The exact spelling wins. Failing that, spacing and letter case are ignored.
    """
    if isinstance(name, pd.Series | pd.DataFrame | np.ndarray | list):
        raise DataError(
            f"Expected the name of one column, but got a {type(name).__name__}. Put the values "
            "in the table and give the column's name."
        )
    text, folded = str(name), fold_name(name)
    matches = [j for j, label in enumerate(labels) if label == text]
    matches = matches or [j for j, label in enumerate(labels) if fold_name(label) == folded]
    if len(matches) == 1:
        return matches[0]
    if len({labels[j] for j in matches}) > 1:
        raise DataError(
            f"{text!r} could mean any of the columns {listing(labels[j] for j in matches)}. "
            "Spell it exactly as the table does."
        )
    if matches:
        raise DataError(
            f"The column name {text!r} is duplicated: it heads columns "
            f"{listing(j + 1 for j in matches)}. Rename or remove all but one."
        )
    spellings = {fold_name(label): label for label in labels}
    nearest = difflib.get_close_matches(folded[:200], spellings, n=1, cutoff=0.5)
    if text in index:
        hint = "It is the index of the frame: call reset_index() first."
    elif formula := _formula_advice(text, spellings):
        hint = formula
    elif nearest:
        hint = f"Did you mean {spellings[nearest[0]]!r}?"
    else:
        hint = "Check the spelling."
    known = f"The columns are {listing(labels, 20)}." if labels else "The table has no columns."
    raise DataError(f"There is no column {text!r:.80}. {hint} {known}")


def _formula_advice(text: str, spellings: Mapping[str, str]) -> str:
    """What to do instead, if ``text`` is a term of an R, patsy or Stata formula."""
    start = "Names are not formulas: a whole formula goes in formula= (--formula)."
    factor = re.fullmatch(r"(?:C|(?:as\.)?factor)\(([^,]+).*\)|i\.(.+)", text)
    if factor and (column := spellings.get(fold_name(factor[1] or factor[2]))):
        return (
            f"{start} For a category, name {column!r} itself, and give it in categorical= "
            "(--categorical) as well."
        )
    terms = [spellings.get(fold_name(term)) for term in re.split(r"[+,]", text)]
    if len(terms) > 1 and all(terms):
        return f"{start} Give {listing(terms)} one by one: in a list, or by repeating the option."
    call = re.fullmatch(r"(?:np\.)?(log|log2|log10|log1p|ln|sqrt|exp|abs)\((.+)\)", text)
    if call and (column := spellings.get(fold_name(call[2]))):
        function = "log" if call[1] == "ln" else call[1]
        return (
            f"{start} Add it to the table as a column first. In Python: frame[{text!r}] = "
            f"numpy.{function}(frame[{column!r}]), after frame = ivdose.read_table(path)."
        )
    variables = re.findall(r"(?<![\w.])(?:[ci]\.)?([^\W\d][\w.]*+)(?!\()", text)
    known = variables and all(fold_name(variable) in spellings for variable in variables)
    if known and re.search(r"\w\(|[*/:^#+]", text):
        return f"{start} Compute it, add it to the table as a column, and name that column."
    return ""
