"""What a reader did to a file, kept with the frame until a fit repeats it."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from typing import Literal

import pandas as pd

_KEY = "ivdose_remarks"


@dataclass(frozen=True)
class Remark:
    """A sentence about the file, or about one of its columns. ``warn`` marks an assumption.

    One about a column's "amounts" matters only if it is used as numbers, and one about its
    "labels" only if it is used as a category. Three kinds are no sentences: one about "gaps" is
    a mark that was read as missing, one about a "code" is the label of a suspect value, and one
    about a "value" is the label of an ordinary one, which names its subgroup.
    """

    text: str
    column: str | None = None
    warn: bool = False
    about: Literal["amounts", "labels", "gaps", "code", "value"] = "amounts"
    code: float | None = None


def attach(frame: pd.DataFrame, remarks: Iterable[Remark]) -> None:
    """Store the remarks as plain values, which pandas can write to Parquet with the frame."""
    stored = [asdict(remark) for remark in remarks]
    if stored:
        frame.attrs = {**frame.attrs, _KEY: [*frame.attrs.get(_KEY, ()), *stored]}


def recall(frame: pd.DataFrame, columns: Collection[str]) -> list[Remark]:
    """The remarks about the whole file and about these columns."""
    remarks = [Remark(**fields) for fields in frame.attrs.get(_KEY, ())]
    return [remark for remark in remarks if remark.column is None or remark.column in columns]
