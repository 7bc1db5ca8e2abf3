"""The Python half of the R package: make one call, and describe its result in plain values.

Only numbers, text, bytes, lists and dicts cross to R, since how reticulate converts arrays and
frames depends on its version. Only ivdose's public interface is used.
"""

import dataclasses
import inspect
import io
import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ivdose

_LARGEST_EXACT_INTEGER = 2**53


class Table:
    """The path of a data frame that R has saved, which ivdose's own reader is to read."""

    def __init__(self, path: str) -> None:
        self.path = path


class RFunction:
    """An R function of an array of doses. It takes and returns bytes, or returns its error."""

    def __init__(self, function: Callable[[bytearray], bytearray | str]) -> None:
        self._function = function

    def __call__(self, doses: Any) -> Any:
        if threading.current_thread() is not threading.main_thread():
            raise ivdose.DataError("An R function cannot run in a worker. Give its values.")
        if isinstance(doses, pd.DataFrame):
            raise ivdose.DataError("An R function can only be one of doses. Give its values.")
        doses = np.asarray(doses, dtype="<f8")
        values = self._function(bytearray(doses.tobytes()))
        if isinstance(values, str):
            raise ivdose.DataError(f"The R function failed. {values}")
        return np.frombuffer(values, dtype="<f8").reshape(doses.shape).copy()


def attempt(
    target: Any, name: str, positional: list[Any], named: dict[str, Any], libraries: str
) -> dict[str, Any]:
    """Call a method, or get an attribute. Errors and warnings come back as values."""
    os.environ["R_LIBS"] = libraries  # so that an R which ivdose starts has this session's packages
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ivdose.IvdoseWarning)
        try:
            answer = {"value": describe(_member(target, name, positional, named))}
        except Exception as error:
            answer = {"error": {"type": type(error).__name__, "message": str(error)}}
    issued = [{"type": each.category.__name__, "message": str(each.message)} for each in caught]
    return {**answer, "warnings": issued}


def _member(target: Any, name: str, positional: list[Any], named: dict[str, Any]) -> Any:
    member = getattr(target, name)
    if not callable(member):
        return member
    return member(*_from_r(positional), **_from_r(named or {}))


def keywords(target: Any, name: str) -> list[str] | None:
    """The names of a method's arguments, or None if they are not known. `compare` takes `fit`'s."""
    function = getattr(target, name, None)
    if not callable(function):
        return None
    parameters = inspect.signature(function).parameters.values()
    names = [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
    if function is ivdose.compare:
        return list(dict.fromkeys([*names, *inspect.signature(ivdose.fit).parameters]))
    return names if len(names) == len(parameters) else None


def _from_r(value: Any) -> Any:
    """R writes a whole number as a float, and Python's counts and seeds are integers."""
    if isinstance(value, Table):
        return ivdose.read_table(value.path)
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_EXACT_INTEGER:
        return int(value)
    if isinstance(value, list):
        return [_from_r(each) for each in value]
    if isinstance(value, dict):
        return {key: _from_r(each) for key, each in value.items()}
    return value


def describe(value: Any) -> dict[str, Any]:
    """A result as a dict whose ``kind`` says what R should make of it."""
    if isinstance(value, np.generic | np.ndarray):
        return describe(value.tolist())
    if value is None or _is_scalar(value):
        return {"kind": "value", "value": _scalar(value)}
    if isinstance(value, pd.DataFrame):
        return _describe_table(value)
    if isinstance(value, list | tuple) and all(map(_is_scalar, value)):
        return {"kind": "vector", "values": [_scalar(each) for each in value]}
    if isinstance(value, list | tuple):
        return {"kind": "list", "items": [describe(each) for each in value]}
    if isinstance(value, Mapping):
        items = [describe(each) for each in value.values()]
        return {"kind": "list", "items": items, "names": [str(key) for key in value]}
    if hasattr(value, "savefig"):
        return {"kind": "figure", "object": value}
    return _describe_object(value)


def _is_scalar(value: Any) -> bool:
    return isinstance(value, bool | int | float | str | bytearray)


def _scalar(value: Any) -> Any:
    """R's integers have 32 bits, so all numbers go as floats."""
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _describe_table(table: pd.DataFrame) -> dict[str, Any]:
    def column(values: Any) -> dict[str, Any]:
        if values.dtype.kind in "fiu":
            numbers = values.to_numpy(dtype="<f8", na_value=np.nan)
            return {"kind": "numbers", "bytes": bytearray(numbers.tobytes())}
        cells = [None if pd.isna(each) else each for each in values.tolist()]
        cells = [_scalar(each) if each is None or _is_scalar(each) else str(each) for each in cells]
        return {"kind": "vector", "values": cells}

    return {
        "kind": "table",
        "names": [str(name) for name in table.columns],
        "columns": [column(values) for _, values in table.items()],
        "index": column(table.index.to_flat_index()),
        "attributes": describe(
            {k: v for k, v in table.attrs.items() if not k.startswith("ivdose")}
        ),
    }


def _describe_object(value: Any) -> dict[str, Any]:
    """A dataclass gives its fields at once. Everything else is fetched when R asks for it."""
    members = [name for name in dir(value) if not name.startswith("_")]
    methods = [name for name in members if inspect.isroutine(getattr(type(value), name, None))]
    attributes = [name for name in members if name not in methods]
    fields = []
    if dataclasses.is_dataclass(value):
        declared = [each.name for each in dataclasses.fields(value) if each.name in attributes]
        fields = list(dict.fromkeys(declared + attributes))
    parents = [each.__name__ for each in type(value).__mro__[1:]]
    described = {
        "kind": "object",
        "object": value,
        "classes": [type(value).__name__, *(name for name in parents if name in dir(ivdose))],
        "fields": describe({name: getattr(value, name) for name in fields}),
        "methods": methods,
        "attributes": [] if fields else attributes,
    }
    # A fit or a comparison takes long to summarise, so its text is made when it is printed.
    return {**described, "text": str(value) if fields else None}


def text(value: Any) -> str:
    """What Python would print."""
    return str(value)


def saved(result: Any) -> bytearray:
    """The file that a result's ``save`` writes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fit.ivdose"
        result.save(path)
        return bytearray(path.read_bytes())


def loaded(content: bytearray) -> Any:
    """The result in such a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fit.ivdose"
        path.write_bytes(content)
        return ivdose.load(path)


def picture(figure: Any, width: float, height: float, dpi: float) -> dict[str, Any]:
    """A figure as a PNG that fits this many inches, and where its first axes lie in it."""
    own_width, own_height = figure.get_size_inches()
    scale = min(width / own_width, height / own_height)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=max(dpi * scale, 50))
    axes = figure.axes[0]
    box = axes.get_position()
    return {
        "png": bytearray(content.getvalue()),
        "size": [own_width * scale, own_height * scale],
        "across": [box.x0, box.x1],
        "up": [box.y0, box.y1],
        "xlim": list(axes.get_xlim()),
        "ylim": list(axes.get_ylim()),
    }


def lettering(figure: Any) -> dict[str, Any]:
    """The warning above a figure, and the titles, legend and vertical range of its first axes."""
    axes = figure.axes[0]
    return {
        "warning": figure.get_suptitle(),
        "xlabel": axes.get_xlabel(),
        "ylabel": axes.get_ylabel(),
        "legend": axes.get_legend_handles_labels()[1],
        "ylim": list(axes.get_ylim()),
    }
