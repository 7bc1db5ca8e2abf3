"""Read Stata, SPSS and R files, whose numbers may carry value labels."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading.notation import assemble
from ivdose.reading.numerals import parse_numbers
from ivdose.reading.remarks import Remark
from ivdose.reading.unpack import require

Labels = Mapping[Any, str]


def read_stata(content: bytes) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a .dta file. The codes . and .a to .z are missing."""
    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        frame, label_sets = reader.read(), reader.value_labels()
        # pandas has no public way to ask which set of labels a variable uses.
        labels = [label_sets.get(name, {}) for name in reader._lbllist]
    return _with_labels(frame, labels)


def read_spss(content: bytes, encoding: str | None) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a .sav or .zsav file. Values that it declares missing are missing."""
    pyreadstat = require("pyreadstat", "SPSS files")
    frame, meta = pyreadstat.read_sav(io.BytesIO(content), encoding=encoding)
    return _with_labels(frame, [meta.variable_value_labels.get(name, {}) for name in frame])


def read_rds(content: bytes, encoding: str | None) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a data frame, tibble or data.table that R's saveRDS wrote. No R code runs."""
    rdata = require("rdata", ".rds files")
    parsed = rdata.parser.parse_data(content, extension=".rds")

    def convert(node: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Missing constructor")
            return rdata.conversion.convert(replace(parsed, object=node), default_encoding=encoding)

    def attributes(node: Any) -> dict[str, Any]:
        found, link = {}, node.attributes
        while link is not None and link.tag is not None:
            symbol = link.tag.referenced_object or link.tag
            found[symbol.value.value.decode()], link = link.value
        return found

    table = attributes(parsed.object)
    if "class" not in table or "data.frame" not in convert(table["class"]):
        raise DataError(
            "The R object is not a data frame. In R, save saveRDS(as.data.frame(x), file)."
        )
    # One column at a time, since the library would merge columns that share a name, and fail
    # on the whole table for one column that is a matrix or a list.
    columns, labels = [], []
    for node in parsed.object.value:
        nodes = attributes(node)
        wanted = ("class", "na_values", "na_range")
        columns.append(
            _r_column(convert(node), {k: convert(nodes[k]) for k in wanted if k in nodes})
        )
        codes = nodes.get("labels")
        named = attributes(codes) if codes is not None else {}
        texts = convert(named["names"]) if "names" in named else None
        labels.append(
            {} if texts is None else dict(zip(np.asarray(convert(codes)), texts, strict=True))
        )
    return _with_labels(assemble([str(name) for name in convert(table["names"])], columns), labels)


def _r_column(values: Any, attributes: Mapping[str, Any]) -> pd.Series:
    if isinstance(values, pd.Categorical | pd.Series):
        return pd.Series(values).reset_index(drop=True)
    if isinstance(values, pd.DataFrame):
        return pd.Series(values.to_numpy().tolist(), dtype=object)
    if isinstance(values, list | dict):
        return pd.Series([[value] for value in values], dtype=object)
    array = values if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.ndim > 1 and array.size != len(array):
        return pd.Series(array.tolist(), dtype=object)
    # scale() returns a matrix of one column.
    absent, array = np.ma.getmaskarray(array).ravel(), np.asarray(array).ravel()
    classes = set(attributes.get("class", ()))
    if "integer64" in classes:
        whole = array.astype(float).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    column = pd.Series(array, dtype="boolean" if array.dtype == bool else None).mask(absent)
    if classes & {"Date", "POSIXct"}:
        return pd.to_datetime(column, unit="D" if "Date" in classes else "s", errors="coerce")
    if "na_values" in attributes:
        column = column.mask(column.isin(attributes["na_values"]))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    return column


def _with_labels(frame: pd.DataFrame, labels: list[Any]) -> tuple[pd.DataFrame, list[Remark]]:
    limits.check_shape(*frame.shape)
    columns, remarks = [], []
    for (name, column), column_labels in zip(frame.items(), labels, strict=True):
        if column_labels and column.dtype.kind in "fiu":
            column, text = _apply_labels(column, column_labels)
            if text:
                remarks.append(Remark(f"Column {name!r} {text}", str(name), warn=True))
        columns.append(column)
    return assemble(list(frame.columns), columns), remarks


def _apply_labels(column: pd.Series, labels: Labels) -> tuple[pd.Series, str]:
    """Keep the numbers, and never the rank of a label; say what to check if they are used.

    A column in which every value has a label gets a categorical dtype over its numbers: as a
    covariate it is then a category, and as a dose or an outcome still a number.
    """
    present = np.unique(column.dropna().to_numpy(dtype=float)).tolist()
    known = {float(code): str(text).strip() for code, text in labels.items()}
    used = {code: known[code] for code in present if code in known}
    if not used:
        return column, ""
    shown = ", ".join(f"{code:g} = {text!r:.40}" for code, text in list(used.items())[:4])
    shown += ", …" * (len(used) > 4)
    if len(used) < len(present):
        return column, (
            f"has labels on some values ({shown}), which are used as numbers like the rest. "
            "If a label means that the value is missing, set it to missing."
        )
    spelled = parse_numbers(list(used.values())).values
    if np.isfinite(spelled).all() and spelled.tolist() != present:
        # Stata's encode numbers the text "10", "8", "9" as 1, 2, 3.
        decoded = column.astype(float).map(dict(zip(present, spelled, strict=True)))
        return decoded.astype("category"), (
            f"has labels that are other numbers than its codes ({shown}). The labels are used. "
            "To use the codes, remove the labels."
        )
    harmless = spelled.tolist() == present or set(present) <= {0, 1}
    text = f"has value labels ({shown}), and its codes are used as amounts. Check that they are."
    return column.astype("category"), "" if harmless else text
