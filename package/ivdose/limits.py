"""How little and how much data ivdose takes."""

from ivdose.errors import DataError

MIN_ROWS = 100
MIN_ROWS_FOR_A_LINE = 20
MIN_CLUSTERS = 10
FEW_CLUSTERS = 30  # fewer get a warning
MAX_ROWS = 50_000_000
MAX_COLUMNS = 50_000
MAX_SUBGROUPS = 12
MAX_COVARIATES = 500
MAX_INSTRUMENTS = 500
MAX_LEVELS = 500
MAX_LEVELS_IN_ALL = 1_000
MAX_FORMULA_LENGTH = 100_000
MAX_FORMULA_DEPTH = 100
MAX_FILE_BYTES = 4 * 2**30
MAX_SHEET_CELLS = 100_000_000
MAX_LINE_LENGTH = 10_000_000
# Fourth powers of anything between these two, which variances of scores need, are finite.
MAX_MAGNITUDE = 1e60
MIN_RANGE = 1e-60


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    if rows > MAX_ROWS:
        raise DataError(
            f"The table has more rows than the limit of {MAX_ROWS:,}. Use a random sample of them."
        )
    if columns > MAX_COLUMNS:
        raise DataError(
            f"The table has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Keep only those "
            "that the fit uses, with one row for each observation."
        )
