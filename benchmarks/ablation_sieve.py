"""The safeguards, selections and priors of the sieve, and how to do without each."""

from typing import Any

import numpy as np

from designs.design import SMOOTH_ROUTES
from ivdose.estimators.sieve.noise import DesignEffects
from ivdose.estimators.sieve.system import MomentBlock
from switches import Switch


def _of_both(patches: dict[str, Any]) -> Switch:
    names = {f"ivdose.estimators.sieve.{name}": value for name, value in patches.items()}
    return Switch(("pooled", "separable"), names)


def _of_route(route: str, name: str, value: Any) -> Switch:
    return Switch((route,), {f"ivdose.estimators.{route}.{name}": value})


def _sample_jacobian(noise):
    return noise.whitener @ noise._system.jacobian


def _all_signal(observed, noise):
    return np.ones_like(observed)


def _no_design_effects(system, trial):
    return DesignEffects(1.0, 1.0)


def _linear_denominator(fit, influences, sampling):
    return "linear slope", 1.0, 1.0


def _all_moved(controls, instruments, row_bin):
    return np.zeros(row_bin.max(), dtype=bool)


def _no_blocks(functions, bin_count):
    return []


def _empty_block(functions, basis):
    return MomentBlock("none", functions.index, basis.at_bins[:0])


SWITCHES = {
    # Safeguards
    "shrunken_covariance": _of_both({"constants.HOMOSKEDASTIC_ROWS": 0.0}),
    "cleared_jacobian": _of_both({"noise.MomentNoise.cleared_jacobian": _sample_jacobian}),
    "shrunken_jacobian": _of_both({"shrinkage.signal_share": _all_signal}),
    "design_effects": _of_both({"noise.DesignEffects.of": _no_design_effects}),
    "index_tails": _of_both({"constants.INSTRUMENT_TAIL": 0.0}),
    # Selections
    "learned_strength": _of_both({"fitting.SieveFit._denominator": _linear_denominator}),
    "unmoved_doses": _of_both({"reach.unmoved": _all_moved}),
    "index_of_many": _of_both({"constants.MOST_SEPARATE_INSTRUMENTS": 1_000}),
    "modifier_bends": _of_both({"constants.MODIFIER_BENDS": 0}),
    "full_prediction": Switch(SMOOTH_ROUTES, {"ivdose.numerics.controls.MOST_OVERFIT": 0.0}),
    "overfit_limit": Switch(SMOOTH_ROUTES, {"ivdose.numerics.controls.MOST_OVERFIT": 1e12}),
    "within_levels": _of_route("separable", "moments.within_level_moments", _no_blocks),
    "residual_dose": _of_route("pooled", "moments._by_residual_dose", _empty_block),
    # Priors
    "confounded_features": _of_both(
        {"constants.CAUSAL_SHARE_MEAN": 0.0, "constants.CAUSAL_SHARE_SD": 0.0}
    ),
    "length_scales": _of_both({"constants.CURVATURE_LENGTHS": (1.0,)}),
    "modification": _of_both({"constants.MODIFICATION_SCALES": (0.0,)}),
    "jump": _of_both({"constants.JUMP_SD": 0.0}),
}
