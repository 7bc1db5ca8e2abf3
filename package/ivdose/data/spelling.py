"""Labels and ids that look like one value spelled twice, or like no value at all."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal

import numpy as np

from ivdose.arrays import IntArray
from ivdose.data.columns import Column
from ivdose.reading.names import fold_name, listing
from ivdose.reading.numerals import GAP, SHORTENED_ID, among, as_cells, matching

# 7, 007, +7 and 7.0; or F7, F-7 and F007.
_SERIAL = re.compile(r"(?:(?P<prefix>[^\W\d_]+)[ _-]?|\+)?0*(?P<number>[0-9]+)(?:\.0+|,00?)?")
# 7.50; or 1e+05, as R writes 100000; or 12,345.
_OTHER_NUMBER = re.compile(
    r"-?[0-9]+\.[0-9]+|[0-9](\.[0-9]+)?e\+[0-9]{1,2}|[1-9][0-9]{0,2}(,[0-9]{3})+"
)
_SECTION = re.compile(r"(?P<chapter>[0-9]+)\.(?P<section>[1-9][0-9]{0,8}0)")
_NO_ID = GAP + (
    r"|[-–—?*]+|-1|-9+"
    r"|[(<\[]?(?:null|none|missing|unknown|undefined|blank|empty|nil|nat)[)>\]]?"
)
_CONSEQUENCES = {
    "cluster": "which can make the intervals too narrow",
    "fixed effect": "and each has its own effect",
}


def spelled_alike(labels: Sequence[str]) -> list[str]:
    """The labels that differ from another only in case, spacing or the form of a number.

    Those that are alike stand next to each other.
    """
    present = set(labels)
    groups = defaultdict(list)
    for label in labels:
        if not _is_section(label, present):
            groups[_plain_spelling(label)].append(label)
    return [label for group in groups.values() if len(group) > 1 for label in group]


def _plain_spelling(label: str) -> str:
    text = fold_name(unicodedata.normalize("NFKC", label)).strip("'\"").rstrip(".")
    if serial := _SERIAL.fullmatch(text):
        return (serial["prefix"] or "") + serial["number"]
    if _OTHER_NUMBER.fullmatch(text):
        digits = f"{Decimal(text.replace(',', '')):f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    return text


def _is_section(label: str, present: Collection[str]) -> bool:
    """Whether a label such as 1.10 follows 1.9, and so is no other spelling of 1.1."""
    found = _SECTION.fullmatch(label)
    return found is not None and f"{found['chapter']}.{int(found['section']) - 1}" in present


def id_cautions(columns: Sequence[Column], rows: IntArray) -> list[str]:
    """Cautions about text ids that may split or merge these rows' clusters or fixed effects."""
    ids = {column.name: column for column in columns if column.role == "fixed effect"}
    ids |= {column.name: column for column in columns if column.role == "cluster"}
    cautions = []
    for column in ids.values():
        if column.labels is not None and len(rows) and isinstance(column.labels[0], str):
            counts = np.bincount(column.values[rows], minlength=len(column.labels))
            cautions += _cautions(column, column.labels[counts > 0].tolist(), counts[counts > 0])
    return cautions


def _cautions(column: Column, labels: list[str], counts: IntArray) -> list[str]:
    cautions = []
    if alike := spelled_alike(labels):
        cautions.append(
            f"In the {column.title}, {listing(alike)} are spelled almost alike, but count as "
            f"different ids, {_CONSEQUENCES[column.role]}. Use one spelling if they are the same."
        )
    cells = as_cells(labels)
    blank = matching(cells, _NO_ID) & ~among(cells, column.kept)
    if blank.any():
        cautions.append(
            f"In the {column.title}, {counts[blank].sum():,} of the rows have the id "
            f"{listing(cells.filter(blank).to_pylist())}, and rows that share one count as one "
            "group. If it means that the id is missing, give it in missing_values= "
            "(--missing-value). If it is a real id, give it in keep_labels= (--keep-label)."
        )
    if shortened := cells.filter(matching(cells, SHORTENED_ID)).to_pylist():
        cautions.append(
            f"The {column.title} holds ids such as {shortened[0]!r}, as a spreadsheet shortens "
            "long numbers, so different ones may have merged. Export the column again as text."
        )
    return cautions
