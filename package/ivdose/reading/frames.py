"""Any kind of in-memory table as a pandas frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ivdose.errors import DataError
from ivdose.limits import check_shape


def as_frame(data: Any) -> pd.DataFrame:
    """View a pandas, polars or Arrow table, a NumPy array or a dict of columns as a frame.

    The columns of a plain array are named by their positions, from 0. Setting a column of
    the result never reaches ``data``.
    """
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, pd.DataFrame):
        check_shape(*data.shape)
        return data.copy(deep=False)
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if library == "polars" and hasattr(data, "get_columns"):
        check_shape(*data.shape)
        return _from_columns({column.name: _from_polars(column) for column in data.get_columns()})
    if library == "pyarrow" and hasattr(data, "num_columns"):
        check_shape(data.num_rows, data.num_columns)
        return data.to_pandas(integer_object_nulls=True)
    if isinstance(data, np.ndarray):
        return _from_array(data)
    if isinstance(data, Mapping):
        return _from_columns(data)
    raise DataError(
        f"The data is a {type(data).__name__}, not a table. Give a pandas or polars DataFrame, "
        "a NumPy array, a dict of columns or the path of a file."
    )


def _from_polars(column: Any) -> Any:
    """Convert without pyarrow, which polars does not require."""
    if str(column.dtype).startswith(("Categorical", "Enum")):
        return pd.Categorical(column.to_numpy())
    plain = column.dtype.is_float() or column.dtype.is_temporal()
    if plain or (str(column.dtype) in ("Int64", "Int32", "Boolean") and not column.null_count()):
        return column.to_numpy()
    # Through Python objects, because a null would turn long integer IDs into rounded floats.
    return pd.Series(column.to_list(), dtype=object)


def _from_array(array: np.ndarray) -> pd.DataFrame:
    if array.dtype.names and array.ndim == 1:
        return _from_columns({name: array[name] for name in array.dtype.names})
    if array.dtype.names or array.ndim != 2:
        raise DataError(
            f"The array has shape {array.shape}. Give one row for each observation and one "
            "column for each variable."
        )
    check_shape(*array.shape)
    return _from_columns(
        dict(enumerate(np.asarray(array).T if type(array) is np.matrix else array.T))
    )


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    vectors = {name: _as_vector(name, values) for name, values in columns.items()}
    if not vectors:
        return pd.DataFrame()
    first, rows = next((name, len(vector)) for name, vector in vectors.items())
    check_shape(rows, len(vectors))
    for name, vector in vectors.items():
        if len(vector) != rows:
            raise DataError(
                f"Column {name!r} has {len(vector):,} values, but column {first!r} has {rows:,}. "
                "Give every column one value for each row."
            )
    indexes = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes[1:]):
        raise DataError(
            "The Series in the dict have different indexes, so it is unclear which values share "
            "a row. Join them into one DataFrame first."
        )
    frame = pd.DataFrame(dict(enumerate(vectors.values())), copy=False)
    frame.columns = pd.Index(list(vectors), dtype=object, tupleize_cols=False)
    return frame


def _as_vector(name: Any, values: Any) -> pd.Series:
    if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values).reset_index(drop=True)
    array = np.asanyarray(values, dtype=None if hasattr(values, "__array__") else object)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.dtype.kind == "V":
        raise DataError(f"Column {name!r} is not a vector. Give it one value for each row.")
    if np.ma.is_masked(array):
        array = np.where(np.ma.getmaskarray(array), np.array(None), array.astype(object))
    array = np.asarray(array)
    if array.dtype.kind in "SUT":
        array = array.astype(object)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    return pd.Series(array, dtype=object if array.dtype == object else None, copy=False)
