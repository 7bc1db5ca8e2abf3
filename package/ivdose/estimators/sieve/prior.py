"""The candidate priors for the coefficients of a `MomentSystem`.

The straight line and the height have no prior. The rest of the curve is, under one family of
candidates, a Gaussian process f of any size. Under the other it is

    Σₖ λₖ·cₖ(a) + f(a),

where the cₖ are the features of the confounded curve: its quadratic part, its cubic part, its finer
part, its jumps and its change with the covariates. Any share λₖ of a feature may be causal and the
rest confounding, so each λₖ is centred on one half and allows both 0 and 1. This family admits a
shape that is far larger or sharper than the noise, and keeps the interval open to a feature that
the instrument cannot judge.

Under both, the curve may take a slope of its own across doses that the instrument does not move.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.basis import DoseBasis
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.posterior import Priors
from ivdose.estimators.sieve.system import MomentSystem


def matern_kernel(places: FloatArray, length: float) -> FloatArray:
    """The Matérn-5/2 correlations (1 + d + d²/3)·exp(−d), with d = √5·|a − a′|/length."""
    distance = np.sqrt(5) * np.abs(places[:, None] - places) / length
    return (1 + distance + distance**2 / 3) * np.exp(-distance)


def coefficient_covariance(basis: DoseBasis, at_bins: FloatArray) -> FloatArray:
    """The covariance of the nonlinear terms' coefficients, for a process with this one at the bins.

    The terms are orthonormal over the bins, so each coefficient is an inner product.
    """
    terms = basis.at_bins[basis.terms["nonlinear"]] * basis.share
    return terms @ at_bins @ terms.T


def matern_covariance(basis: DoseBasis, length: float) -> FloatArray:
    """That of a Matérn process whose departure from a line has a mean square of one."""
    covariance = coefficient_covariance(basis, matern_kernel(basis.places, length))
    return covariance / (np.trace(covariance) or 1.0)


def extrapolation_covariance(basis: DoseBasis, unmoved: BoolArray) -> FloatArray:
    """That of ∫ u(a)·ξ(a) da: a slope ξ of its own across the doses that u marks as unmoved."""
    middles = (basis.places[1:] + basis.places[:-1]) / 2
    rises = constants.UNMOVED_SLOPE_SD * unmoved * np.diff(basis.places)
    integral = np.tri(len(basis.places), len(rises), k=-1) * rises
    return coefficient_covariance(basis, integral @ matern_kernel(middles, 1.0) @ integral.T)


@dataclass(frozen=True)
class ScaledPriors:
    """Priors whose covariances have one part in the outcome's units and one in the residual's."""

    absolute: Priors
    relative: FloatArray

    def at(self, residual_sd: float) -> Priors:
        """The priors when the residual has this standard deviation."""
        covariances = self.absolute.covariances + residual_sd**2 * self.relative
        return replace(self.absolute, covariances=covariances)


def causal_priors(system: MomentSystem, confounded: FloatArray, unmoved: BoolArray) -> ScaledPriors:
    """The priors for the causal curve, given the confounded curve's coefficients and `unmoved`."""
    processes = [
        min(length, 1) ** 2 * matern_covariance(system.basis, length)
        for length in constants.CURVATURE_LENGTHS
    ]
    about_line = _candidates(system, processes, constants.CURVATURE_SCALES)
    about_confounded = _candidates(system, processes, constants.CONFOUNDING_SCALES)
    has_features = np.r_[np.zeros(len(about_line)), np.ones(len(about_confounded))]
    features = _features(system, confounded)
    free = np.zeros(system.size, dtype=bool)
    free[system.terms["line"]] = free[system.terms["height"]] = True
    asked_lines = system.varying_with("lines")
    free[asked_lines["slope"]] = free[asked_lines["height"]] = True
    features[:, free] = 0
    absolute = Priors(
        free=free,
        means=np.outer(has_features, constants.CAUSAL_SHARE_MEAN * features.sum(axis=0)),
        covariances=np.multiply.outer(
            has_features, constants.CAUSAL_SHARE_SD**2 * features.T @ features
        ),
    )
    variances = np.zeros(system.size)
    variances[system.terms["jumps"]] = constants.JUMP_SD**2
    in_all, nonlinear = np.diag(variances), system.terms["nonlinear"]
    in_all[nonlinear, nonlinear] = extrapolation_covariance(system.basis, unmoved)
    return ScaledPriors(absolute, np.concatenate([about_line, about_confounded]) + in_all)


def confounded_priors(system: MomentSystem) -> ScaledPriors:
    """The priors for the confounded curve, in which a cubic and the jumps are free."""
    process = matern_covariance(system.basis, min(constants.CURVATURE_LENGTHS))
    process[:2] = process[:, :2] = 0
    nonlinear = system.terms["nonlinear"]
    free = np.arange(system.size) < min(nonlinear.start + 2, nonlinear.stop)
    free[system.varying_with("lines")["slope"]] = True
    relative = _candidates(system, [process], constants.CONFOUNDED_SCALES)
    return ScaledPriors(replace(Priors.flat(system.size), free=free), relative)


def _features(system: MomentSystem, confounded: FloatArray) -> FloatArray:
    """The confounded curve's coefficients, with one row for each of its features."""
    positions = np.arange(system.size)
    nonlinear = positions[system.terms["nonlinear"]]
    groups = [
        nonlinear[:1],
        nonlinear[1:2],
        nonlinear[2:],
        positions[system.terms["untransformed"]],
    ]
    # Confounding itself bends along the predicted dose, so that part has a share of its own.
    modification = positions[system.terms["modification"]]
    is_along = np.isin(modification, _all_of(system, "along dose"))
    groups += [modification[~is_along], modification[is_along]]
    groups += [np.array([jump]) for jump in positions[system.terms["jumps"]]]
    return np.array([confounded * np.isin(positions, group) for group in groups])


def _candidates(
    system: MomentSystem, processes: list[FloatArray], scales: tuple[float, ...]
) -> FloatArray:
    """A covariance for each process, each scale of it and each scale of the modification."""
    nonlinear = system.terms["nonlinear"]
    found = []
    for process, scale, variances in product(processes, scales, _modification_variances(system)):
        covariance = np.diag(variances)
        covariance[nonlinear, nonlinear] = scale**2 * process
        found.append(covariance)
    return np.array(found)


def _modification_variances(system: MomentSystem) -> list[FloatArray]:
    """The candidate variances of the changes with the modifiers.

    Each group has a scale of its own, so that idle covariates cannot shrink those that a question
    is about, and so that a large change along a line is no evidence of a bend.
    """
    asked = np.r_[system.varying_with("lines")["curvature"], _all_of(system, "bends")]
    groups = [
        (_all_of(system, "screened"), constants.MODIFICATION_SCALES),
        (_all_of(system, "along dose"), constants.BEND_SCALES),
        (asked, constants.ASKED_MODIFICATION_SCALES),
    ]
    candidates = [np.zeros(system.size)]
    for positions, scales in groups:
        if len(positions):
            members = np.isin(np.arange(system.size), positions)
            candidates = [each + scale**2 * members for each in candidates for scale in scales]
    return candidates


def _all_of(system: MomentSystem, kind: str) -> IntArray:
    """The positions of all the coefficients that vary with one kind of modifier."""
    return np.concatenate([*system.varying_with(kind).values()])
