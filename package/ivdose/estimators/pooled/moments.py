"""The moments E[b(A)·g(Z, L)·e] = 0, which additivity implies."""

from dataclasses import replace

import numpy as np

from ivdose.curves.basis import DoseBasis
from ivdose.estimators.pooled import constants
from ivdose.estimators.separable.moments import separable_moments
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.system import MomentBlock


def additive_moments(functions: InstrumentFunctions, basis: DoseBasis) -> list[MomentBlock]:
    """Those with b = 1, and then those in which b is one of the curve's own terms, centred."""
    line, jumps, nonlinear = (
        basis.at_bins[basis.terms[name]] for name in ("line", "jumps", "nonlinear")
    )
    smooth = np.vstack([line, nonlinear])
    jumps = jumps - (jumps @ basis.share)[:, None]
    room = min(1.0, functions.controls.sample.independent_rows / constants.ROWS_FOR_ALL_MOMENTS)
    for_index, *for_nonlinear = (int(room * count) for count in constants.DOSE_FUNCTIONS)
    for_index = max(for_index, constants.LEAST_DOSE_FUNCTIONS)
    blocks = [
        *separable_moments(functions, len(basis.share)),
        MomentBlock("index by line", functions.index, line),
        MomentBlock("index by curvature", functions.index, np.vstack([jumps, smooth[1:3]])),
        MomentBlock("index by finer terms", functions.index, smooth[3:for_index]),
    ]
    for instrument, count in zip(functions.nonlinear, for_nonlinear, strict=False):
        blocks.append(MomentBlock("nonlinear by dose", instrument[None], smooth[:count]))
    for kind, where in functions.modifiers.kinds.items():
        multipliers = line if kind == "screened" else smooth[:2]
        blocks.append(
            MomentBlock("interactions by dose", functions.interactions[where], multipliers)
        )
    # Where the instrument moves no one, the moments hold only noise. Left in, that noise would
    # draw the curve towards the confounded one.
    moved = ~(np.r_[True, functions.unmoved] & np.r_[functions.unmoved, True])
    return [replace(block, multipliers=block.multipliers * moved) for block in blocks]
