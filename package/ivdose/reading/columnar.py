"""Read Parquet and Feather files."""

import pandas as pd
import pyarrow as pa

from ivdose import limits
from ivdose.reading.notation import assemble
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Selection


def read_columnar(content: bytes, selection: Selection) -> tuple[pd.DataFrame, list[Remark]]:
    """Read the selected columns. An index that pandas stored is a column like any other."""
    from pyarrow import feather, parquet

    source = pa.BufferReader(content)
    if content.startswith(b"PAR1"):
        # Spark and Hive store dates as INT96. As nanoseconds, those after 2262 would wrap around.
        file = parquet.ParquetFile(source, coerce_int96_timestamp_unit="us")
        limits.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        fields = selection.fields(file.schema_arrow.names)
        chosen = None if selection.columns is None else [field.name for field in fields]
        table = file.read(chosen, use_threads=False)
        arrays = table.columns if chosen is None else [table[name] for name in chosen]
    else:
        table = feather.read_table(source, use_threads=False)
        limits.check_shape(*table.shape)
        fields = selection.fields(table.column_names)
        arrays = [table.column(field.position) for field in fields]
    columns, remarks = [], []
    for field, array in zip(list(fields), arrays, strict=True):
        try:
            columns.append(array.to_pandas(integer_object_nulls=True).copy())
        except (pa.ArrowException, ValueError, OverflowError, KeyError) as error:
            remarks.append(selection.unreadable(field, error))
            fields.remove(field)
    return assemble(fields, columns), remarks
