"""The functions m(L) of the covariates with which the effect may vary."""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.surface import Modifiers
from ivdose.estimators.sieve import constants
from ivdose.numerics.columns import consecutive_slices, nonlinear_terms
from ivdose.numerics.constants import ROWS_PER_MODIFIER
from ivdose.numerics.controls import Controls
from ivdose.numerics.gram_schmidt import gram_schmidt


@dataclass(frozen=True)
class EffectModifiers:
    """Those that a question is about, and then those that the controls' screening chose.

    Attributes
    ----------
    values : (k, n) array
        Centred and orthonormal, in that order. One that the earlier ones span is left out.
    kinds : dict of slices
        Where the question's ``"lines"`` and ``"bends"`` lie, the ``"screened"`` ones, and the
        terms ``"along dose"`` in the controls' prediction of it.
    """

    values: FloatArray
    kinds: dict[str, slice]

    @classmethod
    def of(
        cls, controls: Controls, predicted: FloatArray, asked: Modifiers | None
    ) -> "EffectModifiers":
        """``predicted`` is the (1, n) fitted dose. ``asked`` is None without a question."""
        screened = controls.modifiers
        asked = asked or Modifiers(screened[:0], screened[:0])
        blocks = {"lines": asked.lines, "bends": asked.bends, "screened": screened}
        blocks["along dose"] = _along_dose(controls, predicted)
        columns = np.vstack([*blocks.values()])
        columns -= controls.mean(columns)[:, None]
        mixing, kept = gram_schmidt(controls.weighted(columns) @ columns.T / columns.shape[1])
        given = consecutive_slices({kind: len(block) for kind, block in blocks.items()})
        sizes = {kind: int(kept[where].sum()) for kind, where in given.items()}
        return cls(mixing @ columns, consecutive_slices(sizes))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def asked(self) -> slice:
        """Where the question's lines and bends lie."""
        return slice(self.kinds["bends"].stop)


def _along_dose(controls: Controls, predicted: FloatArray) -> FloatArray:
    """The controls' prediction of the dose, and nonlinear terms of it.

    Each dose is taken mostly by rows with certain values of that prediction. So any way in which
    the effect varies along it must be fitted, or it would pass for the curve's own shape.
    """
    room = controls.sample.independent_rows // ROWS_PER_MODIFIER - len(controls.modifiers)
    if not predicted.any() or room < 1:
        return predicted[:0]
    return np.vstack([predicted, nonlinear_terms(predicted[0], constants.MODIFIER_BENDS)])[:room]
