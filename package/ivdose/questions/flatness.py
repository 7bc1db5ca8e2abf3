"""The test that the dose has no effect. Each curve gives its own Anderson-Rubin statistic."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ivdose.questions.shape_tests import Flatness, over_repeats

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted


def flatness(self: Answers) -> Flatness:
    """Test that E[Y(a)] is the same at every dose.

    Returns
    -------
    Flatness

    References
    ----------
    Anderson and Rubin (1949).

    Examples
    --------
    >>> fit.flatness().p_value < 0.001
    True
    """
    return self._test(_flatness)


def _flatness(fit: Fitted) -> Flatness:
    if fit.curve()["identified"].sum() < 2:
        otherwise = "fewer than two doses are identified"
    else:
        otherwise = "the identified doses are too close together, or hold too few rows, to compare"
    return over_repeats(Flatness, [curve.flatness() for curve in fit.curves], otherwise)
