"""`load`: open any file that ivdose saved."""

import os

from ivdose.api.comparing import Comparison, restored
from ivdose.api.result import Fit
from ivdose.output import storage
from ivdose.paper.identification.optimal_weight import LearnedWeight, load_weight
from ivdose.paper.identification.weight_file import holds_a_weight
from ivdose.tailoring.rule import RULE_HEADER, DoseRule, load_rule
from ivdose.writing.archive import holds


def load(path: str | os.PathLike[str]) -> Fit | Comparison | DoseRule | LearnedWeight:
    """Open what a result's ``save`` wrote, in this or any earlier release.

    It answers just as the original did. Opening a file runs no code from it.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, Comparison, DoseRule or LearnedWeight
        Whichever the file holds.

    Raises
    ------
    DataError
        If the file is missing, damaged, of another kind, or from a newer release.

    Examples
    --------
    >>> draw = ivdose.simulate(n=1000)
    >>> ivdose.fit(draw.frame, **draw.roles).save("fit.ivdose")
    >>> ivdose.load("fit.ivdose").rows
    1000
    """
    if holds_a_weight(path):
        return load_weight(path)
    if holds(path, storage.COMPARISON_HEADER):
        return restored(*storage.read_comparison(path))
    if holds(path, RULE_HEADER):
        return load_rule(path)
    return Fit(*storage.read_fit(path))
