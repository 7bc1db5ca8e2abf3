"""The functions g(Z, L) of the instruments that enter the moments."""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.basis import DoseBasis, ordered_splines
from ivdose.curves.constants import ROWS_PER_TERM
from ivdose.curves.surface import Modifiers
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.modifiers import EffectModifiers
from ivdose.estimators.sieve.reach import unmoved
from ivdose.linear.design_cautions import distinct_values
from ivdose.numerics.columns import quantiles, row_products
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis

_QUANTILES = 201


@dataclass(frozen=True)
class InstrumentFunctions:
    """Rows of (j, n) arrays, each of which is centred given L.

    Attributes
    ----------
    index : (1, n) array
        The combination of the instruments that best predicts the dose.
    linear : array
        The instruments themselves if they are few, and otherwise the index.
    nonlinear : array
        Splines of the index, from the smoothest to the roughest.
    interactions : array
        The index times each modifier.
    curved_interactions : array
        Its first nonlinear function times each modifier that a question is about, and times the
        covariates' prediction S of the dose. Nothing else tells A²·S from A·S².
    modifiers : EffectModifiers
        These are only centred overall.
    controls : Controls
        The projection, which includes any modifiers that a question is about.
    unmoved : (b − 1,) bool array
        Whether the instruments move no one across the gap between each bin and the next.
    instruments : InstrumentBasis
    """

    index: FloatArray
    linear: FloatArray
    nonlinear: FloatArray
    interactions: FloatArray
    curved_interactions: FloatArray
    modifiers: EffectModifiers
    controls: Controls
    unmoved: BoolArray
    instruments: InstrumentBasis

    @classmethod
    def of(
        cls, controls: Controls, basis: DoseBasis, row_bin: IntArray, asked: Modifiers | None = None
    ) -> "InstrumentFunctions":
        """The index predicts the dose on the scale of the basis's straight line."""
        dose_score = basis.line(controls.sample.dose)[None]
        within = controls.residual(dose_score)
        predicted = controls.predicted_dose(dose_score, within)
        modifiers = EffectModifiers.of(controls, predicted, asked)
        if asked:
            controls = controls.extended(asked.lines, asked.bends)
            within = controls.residual(dose_score)
        instruments = InstrumentBasis.of(controls)
        index = instruments.leave_out_index(within[0])[None]
        nonlinear = controls.residual(_splines_of(controls, index[0], instruments))
        few = len(instruments) <= constants.MOST_SEPARATE_INSTRUMENTS
        curving = np.vstack([modifiers.values[modifiers.asked], predicted])
        return cls(
            index=index,
            linear=instruments.combine(np.eye(len(instruments))) if few else index,
            nonlinear=nonlinear,
            interactions=index * modifiers.values,
            curved_interactions=row_products(nonlinear[:1], curving),
            modifiers=modifiers,
            controls=controls,
            unmoved=unmoved(controls, np.vstack([index, nonlinear[:1]]), row_bin),
            instruments=instruments,
        )

    @property
    def are_many(self) -> bool:
        """Whether the instruments enter by their index alone."""
        return len(self.instruments) > constants.MOST_SEPARATE_INSTRUMENTS


def _splines_of(controls: Controls, index: FloatArray, instruments: InstrumentBasis) -> FloatArray:
    """As many nonlinear functions as the rows and the instruments' distinct values allow.

    The index of a discrete instrument varies with the covariates too. Further functions of it
    would identify the curve from that variation, and not from the instrument.
    """
    linear_count = len(instruments)
    # Within a category a leave-out index falls with the row's own dose, so no knot may lie there.
    projected = instruments.fitted(index[None])[0] if linear_count > 1 else index
    most = min(constants.NONLINEAR_INSTRUMENTS, controls.sample.independent_rows // ROWS_PER_TERM)
    values = distinct_values(controls.sample.instruments, 1 + linear_count + most)
    separate = linear_count if linear_count <= constants.MOST_SEPARATE_INSTRUMENTS else 1
    count = min(most, values - 1 - separate)
    shares = np.linspace(constants.INSTRUMENT_TAIL, 1 - constants.INSTRUMENT_TAIL, _QUANTILES)
    places, mass = np.unique(quantiles(projected, shares).round(8), return_counts=True)
    if count < 1 or len(places) < 3:
        return np.empty((0, len(index)))
    splines = ordered_splines(places, mass.astype(float), count + 1)
    return splines(np.clip(index, places[0], places[-1])).T[1:]
