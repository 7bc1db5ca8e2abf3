"""What both sides of a cross-check of the paper's recipe are given."""

from __future__ import annotations

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.crosschecking.constants import CURVE_DOSES, REGION_QUANTILES
from ivdose.crosschecking.gaps import robust_spread
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Splits, draw_splits, folds_of
from ivdose.data.doses import has_few_levels
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.data.settings import check_positive
from ivdose.errors import DataError
from ivdose.learners.protocol import Terms
from ivdose.learners.registry import resolve_backend
from ivdose.paper.identification.cover import Cover, Region, as_cover, weight_values
from ivdose.paper.identification.optimal_weight import fit_weights
from ivdose.paper.scoring.paper_nuisances import INNER_FOLDS, MAX_NESTED_ROWS

_SETTINGS = ("recipe", "weighting", "splits", "seed", "bandwidth")
_NOT_IN_THE_RECIPE = ("sample_weight", "fixed_effects")


@dataclass(frozen=True)
class Task:
    """The rows, weights and splits, and where to estimate the curve.

    Attributes
    ----------
    cover : Cover
        A single weight is a cover of one region.
    weights : (regions, n) array
        The value of each region's weight at every row.
    at : (m,) array
        The curve's doses, each in some region.
    half_width : float
        Of the curve's kernel. Zero asks for the mean score at each dose.
    """

    sample: Sample
    cover: Cover
    weights: FloatArray
    splits: Splits
    recipe: Recipe
    seed: int
    at: FloatArray
    half_width: float

    @property
    def own_weight(self) -> FloatArray:
        """At each row the weight of its dose's region, or NaN outside the cover."""
        region = self.cover.locate(self.sample.dose)
        return np.where(region < 0, np.nan, self.weights[region, np.arange(len(region))])


def task_of(frame: Any, arguments: dict[str, Any]) -> Task:
    """Check the arguments of `ivdose.crosscheck`, and settle all that they leave open."""
    roles = [field.name for field in fields(Roles) if field.name not in _NOT_IN_THE_RECIPE]
    if stray := [name for name in arguments if name not in (*roles, *_SETTINGS)]:
        raise DataError(f"The paper's recipe takes no `{stray[0]}`. Leave it out.")
    if arguments.get("outcome") is None or arguments.get("treatment") is None:
        raise DataError("Name the `outcome` and the `treatment`.")
    check_positive(bandwidth=arguments.get("bandwidth"))
    recipe = arguments["recipe"]
    if recipe.guarded:
        raise DataError("The R script has no guards. Cross-check Recipe.paper() without them.")
    seed = arguments.get("seed", 0)
    sample = prepare(frame, Roles.among(arguments))
    splits = arguments.get("splits") or draw_splits(sample, recipe, seed, None)
    _refuse_a_thinned_integral(sample, splits, recipe)

    weighting = arguments.get("weighting")
    cover = _learned_cover(sample, seed) if weighting is None else as_cover(weighting)
    weights = np.array([weight_values(region.weighting, sample) for region in cover.regions])
    at, half_width = _curve_settings(sample.dose, cover, arguments.get("bandwidth"))
    return Task(sample, cover, weights, splits, recipe, seed, at, half_width)


def _refuse_a_thinned_integral(sample: Sample, splits: Splits, recipe: Recipe) -> None:
    largest = max(len(fold.scored) for fold in folds_of(splits, sample))
    others = largest - largest // (recipe.inner_folds or INNER_FOLDS)
    if splits.integral is None and not recipe.exact and others > MAX_NESTED_ROWS:
        raise DataError(
            f"Algorithm E.1 would thin its integral to {MAX_NESTED_ROWS:,} rows here, and R would "
            "not. Use Recipe.paper() or Recipe.paper(exact=True, integral_rows=None)."
        )


def _learned_cover(sample: Sample, seed: int) -> Cover:
    """Low, middle and high doses, each with a weight learned at its centre (Section 4).

    The weights are learned on the rows that they then score. That would bias an estimate, but
    any fixed weight serves to compare two programs.
    """
    if not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`, or give a `weighting`.")
    centres = np.unique(np.quantile(sample.dose, REGION_QUANTILES, method="lower"))
    weights = fit_weights(
        sample,
        np.arange(len(sample)),
        centres,
        half_width=None if has_few_levels(sample.dose) else robust_spread(sample.dose) / 2,
        terms=Terms(),
        backend=resolve_backend("spline"),
        seed=seed,
        robust=True,
    )
    edges = [-np.inf, *(centres[:-1] + centres[1:]) / 2, np.inf]
    return Cover(
        [Region(*ends, weight) for ends, weight in zip(pairwise(edges), weights, strict=True)]
    )


def _curve_settings(
    dose: FloatArray, cover: Cover, bandwidth: float | None
) -> tuple[FloatArray, float]:
    """The curve's doses and its kernel's half-width."""
    covered = dose[cover.locate(dose) >= 0]
    if not len(covered):
        raise DataError(
            f"No region of the cover holds a dose. The doses run from {dose.min():.6g} to "
            f"{dose.max():.6g}."
        )
    if bandwidth is None and has_few_levels(dose):
        return np.unique(covered), 0.0
    at = np.unique(np.quantile(covered, np.linspace(0.02, 0.98, CURVE_DOSES), method="lower"))
    spread = min(dose.std(), robust_spread(dose))
    return at, float(bandwidth or 1.06 * spread * len(dose) ** -0.2)
