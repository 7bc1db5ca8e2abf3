"""Load the data of Lesson 5, or stop the lesson with advice on how to get it."""

from pathlib import Path

import pandas as pd

from ivdose import DataError
from ivdose_paper.harness import jtpa_file


class MissingJtpa(DataError):
    """The lesson cannot go on without its file."""

    def _render_traceback_(self) -> list[str]:
        """Have a notebook show the advice alone, with no traceback."""
        return str(self).splitlines()


def load_jtpa(path: str | None = None) -> pd.DataFrame:
    """Read ``path``, or else the file that ``IVDOSE_JTPA`` names, or else a cached download."""
    try:
        return jtpa_file.load(Path(path) if path else None).frame
    except DataError as error:
        unavailable = isinstance(error, jtpa_file.Unavailable)
        problem = "It could not be downloaded." if unavailable else str(error)
        raise MissingJtpa(
            f"This lesson needs the JTPA file, which does not come with ivdose. {problem}\n"
            f"1. On any machine with a connection, save {jtpa_file.URL}\n"
            "2. Put that file in the folder that you run the lesson from.\n"
            '3. Change load_jtpa() to load_jtpa("jpta_han.csv"), and run the lesson again.\n'
            "No other lesson needs the file, or builds on this one."
        ) from None
