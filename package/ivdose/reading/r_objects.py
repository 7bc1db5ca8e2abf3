"""Read a data frame from an .rds or .RData file. No R code runs."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ivdose.errors import DataError
from ivdose.reading.dates import from_count
from ivdose.reading.labels import with_labels
from ivdose.reading.names import listing
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Selection

_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


def read_r(
    content: bytes, selection: Selection, sheet: str | None, encoding: str | None
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a data frame, tibble or data.table. In a workspace, ``sheet`` names it."""
    import rdata

    workspace = content.startswith(b"RD")
    try:
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
    except (NotImplementedError, RecursionError, KeyError, ValueError) as error:
        # The library raises ValueError both for a type that it lacks and for a file cut short.
        if isinstance(error, ValueError) and "RObjectType" not in str(error):
            raise
        raise DataError(_beyond_the_library(workspace)) from error

    def convert(node: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Missing constructor")
            return rdata.conversion.convert(replace(parsed, object=node), default_encoding=encoding)

    objects = _pairs(parsed.object) if workspace else {"": parsed.object}
    tables = {
        name: node
        for name, node in objects.items()
        if "class" in (own := _pairs(node.attributes)) and "data.frame" in convert(own["class"])
    }
    table = _choose(tables, sheet)
    names = [str(name) for name in convert(_pairs(table.attributes)["names"])]
    # One column at a time, since the library would merge columns that share a name, and fail
    # on the whole table for one column that is a matrix or a list.
    fields, columns, labels, remarks = [], [], [], []
    for field in selection.fields(names):
        try:
            column, own_labels = _column(table.value[field.position], convert)
        except Exception as error:  # the library fails in many ways on R's many classes
            remarks.append(selection.unreadable(field, error))
            continue
        fields.append(field)
        columns.append(column)
        labels.append(own_labels)
    frame, more = with_labels(fields, columns, labels)
    return frame, remarks + more


def _beyond_the_library(workspace: bool) -> str:
    """What to do about a sound file with an object that cannot be parsed, and so not skipped."""
    start = "It holds something that only R can read, such as a fitted model"
    export = 'write.csv(x, "data.csv", row.names = FALSE)'
    if workspace:
        return (
            f"{start}, or hundreds of objects. In R, load() it and save the data frame x by "
            f'itself: saveRDS(x, "data.rds"), or {export}. Then give that file.'
        )
    return (
        f"{start}. In R, open it with readRDS() and export the data frame x: {export}. Then give "
        "that file. The data frame of a model is model.frame(model)."
    )


def _pairs(link: Any) -> dict[str, Any]:
    """The named members of one of R's linked lists."""
    found = {}
    while link is not None and link.tag is not None:
        symbol = link.tag.referenced_object or link.tag
        found[symbol.value.value.decode(errors="replace")], link = link.value
    return found


def _choose(tables: Mapping[str, Any], wanted: str | None) -> Any:
    if not tables:
        raise DataError(
            "What it holds is not a data frame. In R, save saveRDS(as.data.frame(x), file)."
        )
    if wanted is None and len(tables) == 1:
        return next(iter(tables.values()))
    if wanted is None or wanted not in tables:
        raise DataError(
            f"The workspace's data frames are {listing(tables)}. Choose one with sheet= (--sheet)."
        )
    return tables[wanted]


def _column(node: Any, convert: Callable[[Any], Any]) -> tuple[pd.Series, dict[Any, str]]:
    """A column, and its value labels."""
    nodes = _pairs(node.attributes)
    wanted = ("class", "levels", "units", "na_values", "na_range")
    attributes = {key: convert(nodes[key]) for key in wanted if key in nodes}
    classes = set(attributes.get("class", ()))
    if "factor" in classes:
        # A level may itself be NA, as addNA() makes it, which the library refuses.
        codes = np.ma.filled(np.ma.asarray(node.value), 0)
        levels = [None, *np.asarray(attributes["levels"], dtype=object)]
        known = list(dict.fromkeys(level for level in levels if level is not None))
        values = np.array(levels, dtype=object)[codes]
        return pd.Series(pd.Categorical(values, known, ordered="ordered" in classes)), {}
    labels = {}
    if "labels" in nodes and "names" in (named := _pairs(nodes["labels"].attributes)):
        texts = convert(named["names"])
        labels = dict(zip(np.asarray(convert(nodes["labels"])), texts, strict=True))
    return _vector(convert(node), classes, attributes), labels


def _vector(values: Any, classes: set[str], attributes: Mapping[str, Any]) -> pd.Series:
    if isinstance(values, pd.Series):
        return values.reset_index(drop=True)
    if isinstance(values, pd.DataFrame):
        return pd.Series(values.to_numpy().tolist(), dtype=object)
    if isinstance(values, list | dict):
        return pd.Series([[value] for value in values], dtype=object)
    array = values if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.ndim > 1 and array.size != len(array):
        return pd.Series(array.tolist(), dtype=object)
    # scale() returns a matrix of one column.
    absent, array = np.ma.getmaskarray(array).ravel(), np.asarray(array).ravel()
    if "integer64" in classes:
        whole = array.astype(float).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    if array.dtype.kind == "f":
        # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
        array = np.where(np.isnan(array), np.nan, array)
    column = pd.Series(array, dtype="boolean" if array.dtype == bool else None).mask(absent)
    if classes & {"Date", "POSIXct"}:
        return from_count(column, _SECONDS["days" if "Date" in classes else "secs"], "1970-01-01")
    if "difftime" in classes:
        return from_count(column, _SECONDS[attributes["units"][0]], None)
    if "na_values" in attributes:
        column = column.mask(column.isin(attributes["na_values"]))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    return column
