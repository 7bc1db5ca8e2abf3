"""The moments E[b(A)·g(Z, L)·e] = 0, which additivity implies."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ivdose.curves.basis import DoseBasis
from ivdose.estimators.interface import Problem
from ivdose.estimators.pooled import constants
from ivdose.estimators.separable.moments import separable_moments
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.system import MomentBlock
from ivdose.numerics.columns import standardise


def solved_moments(problem: Problem) -> SieveFit:
    """The pooled fit, which the local estimator needs too, for its test and its fixed effects."""
    basis = DoseBasis.flexible(problem.bins, problem.axis.point_masses)
    functions = InstrumentFunctions.of(problem.controls, basis, problem.row_bin, problem.modifiers)
    return SieveFit(problem, basis, functions, additive_moments(functions, basis), free_height=True)


def additive_moments(functions: InstrumentFunctions, basis: DoseBasis) -> list[MomentBlock]:
    """Those with b = 1, and then those in which b is one of the curve's own terms, centred."""
    line, jumps, nonlinear = (
        basis.at_bins[basis.terms[name]] for name in ("line", "jumps", "nonlinear")
    )
    smooth = np.vstack([line, nonlinear])
    jumps = jumps - (jumps @ basis.share)[:, None]
    for_index, *for_nonlinear = constants.DOSE_FUNCTIONS
    blocks = [
        *separable_moments(functions, len(basis.share)),
        MomentBlock("index by line", functions.index, line),
        MomentBlock("index by curvature", functions.index, np.vstack([jumps, smooth[1:3]])),
        MomentBlock("index by finer terms", functions.index, smooth[3:for_index]),
    ]
    names = ("quadratic by dose", "cubic by dose", "quartic by dose")
    for name, instrument, count in zip(names, functions.nonlinear, for_nonlinear, strict=False):
        blocks.append(MomentBlock(name, instrument[None], smooth[:count]))
    # With the moment in which b = 1, these identify a modifier's offset, slope and curvature.
    for kind in functions.modifiers.kinds.values():
        blocks.append(MomentBlock("interactions by dose", functions.interactions[kind], smooth[:2]))
    # Where the instrument moves no one, the moments hold only noise. Left in, that noise would
    # draw the curve towards the confounded one.
    moved = ~(np.r_[True, functions.unmoved] & np.r_[functions.unmoved, True])
    blocks = [replace(block, multipliers=block.multipliers * moved) for block in blocks]
    if moved.all() and len(functions.modifiers) and len(smooth) > 2:
        blocks.append(_by_residual_dose(functions, basis))
    return blocks


def _by_residual_dose(functions: InstrumentFunctions, basis: DoseBasis) -> MomentBlock:
    """The index times cosines of the dose's residual from the covariates, since b may use L too.

    Where the covariates shift the dose, functions of the dose alone mix rows on which the
    instrument acts in opposite ways. A failure of additivity then passes for effect modification.
    """
    controls = functions.controls
    line = basis.line(controls.sample.dose)
    residual = standardise(line - controls.fitted(line[None])[0])
    half = constants.RESIDUAL_DOSE_CELLS // 2
    cells = half + np.round((2 * ndtr(residual) - 1) * half).astype(np.intp)
    angles = np.linspace(0, np.pi, 2 * half + 1)
    cosines = np.cos(np.outer(constants.RESIDUAL_DOSE_FREQUENCIES, angles))
    return MomentBlock("index by residual dose", functions.index, cosines, cells)
