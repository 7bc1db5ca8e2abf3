"""The safeguards, selections and priors of the triangular route, and how to do without each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from designs.design import SMOOTH_ROUTES
from ivdose.estimators.triangular.design import surface_blocks
from ivdose.estimators.triangular.ranks import rank_blocks
from switches import Switch


def _switch(name: str, value: Any) -> Switch:
    return Switch(("triangular",), {f"ivdose.estimators.triangular.{name}": value})


@dataclass(frozen=True)
class _Without:
    """A model's blocks of terms, less some."""

    blocks: Callable[..., dict] = field(repr=False)
    names: tuple[str, ...]

    def __call__(self, *arguments: Any, **keywords: Any) -> dict:
        blocks = self.blocks(*arguments, **keywords)
        return {name: block for name, block in blocks.items() if name not in self.names}


def _from_ranks(*names: str) -> Switch:
    return _switch("ranks.rank_blocks", _Without(rank_blocks, names))


def _from_surface(*names: str) -> Switch:
    return _switch("design.surface_blocks", _Without(surface_blocks, names))


def _never(*arguments):
    return False


def _one(*arguments):
    return 1.0


def _constant_spread(controls, residual, covariates):
    return np.full(len(residual), residual.std())


SWITCHES = {
    # Safeguards
    "undersmoothing": _switch("constants.UNDERSMOOTHING", 1.0),
    "least_scale": _switch("priors.LEAST_SD", 1e-5),
    "free_cubic": _switch("design.FREE_ORDER", 1),
    "clustered_scales": _switch("priors.design_effect", _one),
    "inflation": _switch("surface.ControlSurface.inflation", 1.0),
    "link_prior": _switch("constants.LINK_SD", np.inf),
    # Selections
    "dose_scale": _switch("location.Location.dependence", _one),
    "fine_covariates": Switch(SMOOTH_ROUTES, {"ivdose.numerics.refinement._varies_along": _never}),
    "nonlinear_index": _switch("location._predicts", _never),
    "masses": _switch("constants.MASS_SHARE", 2.0),
    # The terms of the ranks
    "spread": _switch("location._spread", _constant_spread),
    "index_bends": _from_ranks("index_bends"),
    "law": _from_ranks("law"),
    "transform": _from_ranks("dose_line", "transform"),
    "scale": _from_ranks("scale"),
    "shape": _from_ranks("shape"),
    "ranks_by_covariates": _from_ranks("covariate_bends", "law_by_covariates"),
    # The terms of the surface
    "far_doses": _from_surface("far_doses"),
    "rough_curve": _from_surface("rough_curve"),
    "rough_control": _from_surface("rough_control"),
    "residual": _from_surface("residual"),
    "covariate_index": _from_surface("dose_by_index", "with_index"),
    "curve_by_predicted": _from_surface("slope_by_predicted", "bends_by_predicted"),
    "with_predicted": _from_surface("with_predicted"),
    "modified_surface": _from_surface("modification", "modified_control"),
    "gain": _from_surface("gain"),
    "rough_gain": _from_surface("rough_gain", "varying_bends"),
}
