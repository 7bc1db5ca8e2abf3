"""The numbers printed in Tables D.1-D.5 of the paper that `CITATION` names.

They are the authors' results, kept here for comparison. In Table D.4 an empty cell is one that
the paper withholds because its standard deviation exceeds 10,000.
"""

from importlib.resources import files

import pandas as pd

CITATION = (
    "Shuyuan Chen, Peng Zhang and Yifan Cui, Double Machine Learning of Continuous Treatment "
    "Effects with Additive Instrumental Variables, arXiv:2601.01471"
)


def read(name: str) -> pd.DataFrame:
    """``"tables_d1_d3"``, ``"table_d4"`` or ``"table_d5"``."""
    with (files(__name__) / f"{name}.csv").open(encoding="utf-8") as source:
        return pd.read_csv(source)


def beside(ours: pd.DataFrame, name: str, keys: list[str]) -> pd.DataFrame:
    """Add the published values to our rows, as columns named ``published_…``."""
    theirs = read(name).set_index(keys).add_prefix("published_")
    return ours.join(theirs, on=keys, validate="one_to_one")
