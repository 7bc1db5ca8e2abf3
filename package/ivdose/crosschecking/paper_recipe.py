"""The cross-check of the paper's recipe, which fixes the model: every stage must come out alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray
from ivdose.crosschecking.common_weight import common_weight
from ivdose.crosschecking.gaps import STAGES, gaps, labels, paired_curves, stage_table
from ivdose.crosschecking.result import Crosscheck
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.data.settings import check_positive
from ivdose.errors import DataError
from ivdose.learners.protocol import Backend
from ivdose.learners.registry import resolve_backend
from ivdose.paper.curves.levels import level_means
from ivdose.paper.curves.local_linear import local_linear
from ivdose.paper.identification.bumps import has_few_levels
from ivdose.paper.identification.cover import Cover
from ivdose.paper.scoring.crossfit import NO_DENSITY, CrossFitting
from ivdose.paper.scoring.paper_nuisances import INNER_FOLDS, MAX_NESTED_ROWS, PaperModel
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Splits, draw_splits, folds_of, splits_table

# The largest scaled gaps that pass: a few times what fewer knots and binned densities cost.
# A flipped sign gives about 0.8.
_TOLERANCES = dict.fromkeys(STAGES, 0.05) | {
    "response": 0.1,
    "density_ratio": 0.01,
    "iv_aipw": 0.1,
    "correction": 0.3,
}
_CURVE_TOLERANCE = 0.2  # standard errors
_DIVIDE_BY_RELEVANCE = ("response", "iv_aipw", "iv_ipw", "iv_or", "correction")
_DOSE_BINS = 20
_LEAST_RELEVANCE = 0.1  # of the largest |κ|
_CURVE_DOSES = 41
_SETTINGS = ("recipe", "weighting", "splits", "seed", "bandwidth")
_NOT_IN_THE_RECIPE = ("sample_weight", "fixed_effects", "formula")


@dataclass(frozen=True)
class _Task:
    """What both sides are given. A ``half_width`` of zero asks for the mean at each dose."""

    sample: Sample
    weight: FloatArray
    splits: Splits
    recipe: Recipe
    seed: int
    at: FloatArray
    half_width: float

    def curve(self, scores: pd.DataFrame) -> pd.DataFrame:
        """Equation 3.5, in Python."""
        known = np.isfinite(scores["iv_aipw"].to_numpy())
        dose, score = self.sample.dose[known], scores["iv_aipw"][known]
        if self.half_width:
            return local_linear(dose, score, self.at, bandwidth=self.half_width)
        return level_means(dose, score, self.at)


@dataclass(frozen=True)
class _Side:
    name: str
    engines: dict[str, str]
    scores: pd.DataFrame
    curve: pd.DataFrame


def compare_paper_recipe(
    frame: Any, backends: Sequence[object], tolerance: float, arguments: dict[str, Any]
) -> Crosscheck:
    """See `ivdose.crosscheck`."""
    task = _task(frame, arguments)
    script_for = import_module("ivdose_r.script").script_for
    # Both are made before either is used, so that a missing one fails at once.
    makers = [script_for(backend) or resolve_backend(backend) for backend in backends]
    in_python = [isinstance(maker, Backend) for maker in makers]
    one, other = (
        (_in_python if ours else _in_r)(maker, task)
        for maker, ours in zip(makers, in_python, strict=True)
    )
    steady = _steady(task.sample.dose, one.scores) | _steady(task.sample.dose, other.scores)
    first, second = (_with_correction(side.scores, task) for side in (one, other))
    rows = []
    for name, limit in _TOLERANCES.items():
        used = steady if name in _DIVIDE_BY_RELEVANCE else slice(None)
        values = np.array([first[name], second[name]])[:, used]
        row = {"stage": STAGES.get(name, "score"), "quantity": name, **gaps(*values)}
        rows.append(row | {"scaled_gap": _capped_gap(values), "tolerance": limit * tolerance})

    reach = np.abs(task.sample.dose[~steady, None] - task.at) <= task.half_width
    clear = np.asarray(~reach.any(axis=0))
    curves = paired_curves(*(_only_at(side.curve, clear) for side in (one, other)))
    return Crosscheck(
        stage_table(rows, curves, _CURVE_TOLERANCE * tolerance),
        curves,
        (one.scores, other.scores),
        labels(one.name, other.name),
        (one.engines, other.engines),
        tolerance,
        pd.DataFrame(),
        _notes(steady, independent=sum(in_python) == 1, given=arguments.get("weighting")),
        steady,
    )


def _task(frame: Any, arguments: dict[str, Any]) -> _Task:
    roles = [field.name for field in fields(Roles) if field.name not in _NOT_IN_THE_RECIPE]
    if stray := [name for name in arguments if name not in (*roles, *_SETTINGS)]:
        raise DataError(f"The paper's recipe takes no `{stray[0]}`. Leave it out.")
    if arguments.get("outcome") is None or arguments.get("treatment") is None:
        raise DataError("Name the `outcome` and the `treatment`.")
    recipe, weighting, seed = (
        arguments["recipe"],
        arguments.get("weighting"),
        arguments.get("seed", 0),
    )
    if isinstance(weighting, Cover):
        raise DataError(
            "Cross-check the weights of a cover one at a time: weighting=region.weighting."
        )
    check_positive(bandwidth=arguments.get("bandwidth"))
    sample = prepare(frame, Roles.among(arguments))
    splits = arguments.get("splits") or draw_splits(sample, recipe, seed, None)
    largest = max(len(fold.scored) for fold in folds_of(splits, sample))
    others = largest - largest // (recipe.inner_folds or INNER_FOLDS)
    if splits.integral is None and not recipe.exact and others > MAX_NESTED_ROWS:
        raise DataError(
            f"Algorithm E.1 would thin its integral to {MAX_NESTED_ROWS:,} rows here, and R would "
            "not. Use Recipe.paper() or Recipe.paper(exact=True, integral_rows=None)."
        )
    dose, half_width = sample.dose, arguments.get("bandwidth")
    if half_width is None and has_few_levels(dose):
        at, half_width = np.unique(dose), 0.0
    else:
        at = np.unique(np.quantile(dose, np.linspace(0.02, 0.98, _CURVE_DOSES), method="lower"))
        spread = min(dose.std(), _spread(dose))
        half_width = half_width or 1.06 * spread * len(dose) ** -0.2
    return _Task(sample, common_weight(sample, weighting), splits, recipe, seed, at, half_width)


def _in_python(backend: Backend, task: _Task) -> _Side:
    run = CrossFitting(PaperModel, task.sample, task.splits, task.recipe, backend, task.seed)
    [scores] = run.score_tables(task.weight[None], nuisances=True)
    return _Side(backend.name, run.engines, scores, task.curve(scores))


def _in_r(script: Any, task: _Task) -> _Side:
    sample, recipe = task.sample, task.recipe
    numeric = {f"x{j}": values for j, values in enumerate(sample.covariates.numeric.T)}
    factors = {f"g{j}": codes for j, codes in enumerate(sample.covariates.factors.T)}
    cluster = {} if sample.cluster is None else {"cluster": sample.cluster}
    roles = {"Y": sample.outcome, "A": sample.dose, "weight": task.weight}
    scores, smoothed = script.run(
        pd.DataFrame(roles | numeric | factors | cluster).join(splits_table(task.splits)),
        covariates=",".join(numeric | factors),
        factors=",".join(factors),
        cluster=",".join(cluster),
        inner=recipe.inner_folds or INNER_FOLDS,
        basis=recipe.basis_size,
        at=",".join(map(str, task.at)),
        half_width=task.half_width,
        **({"grid": "Inf"} if recipe.exact else {}),
    )
    scores.index = sample.frame.index
    engines = dict(script.engines)
    if not sample.covariates.width:
        engines["density"] = NO_DENSITY
    # The estimate is R's. Python lends it an interval, which sets the scale of the gap.
    curve = task.curve(scores)
    shift = smoothed["estimate"] - curve["estimate"]
    curve[["estimate", "lower", "upper"]] = curve[["estimate", "lower", "upper"]].add(shift, axis=0)
    return _Side(script.name, engines, scores, curve)


def _with_correction(scores: pd.DataFrame, task: _Task) -> pd.DataFrame:
    """Add what the IV-AIPW score holds beyond its first term and ∫μ.

    That is the last term of Equation 3.4. It has mean zero and is a hundredth of the score's
    spread, so a wrong sign there would hide in the score's own tolerance.
    """
    multiplier = (
        scores["density_ratio"] * (task.weight - scores["weight_mean"]) / scores["relevance"]
    )
    first = multiplier * (task.sample.outcome - scores["response"])
    return scores.assign(correction=scores["iv_aipw"] - first - scores["iv_or"])


def _steady(dose: FloatArray, scores: pd.DataFrame) -> BoolArray:
    """The rows at whose doses κ keeps clear of zero. Elsewhere any rounding blows up."""
    relevance = scores["relevance"].to_numpy()
    edges = np.quantile(dose, np.arange(1, _DOSE_BINS) / _DOSE_BINS)
    by_dose = pd.Series(relevance).groupby(
        dose if has_few_levels(dose) else edges.searchsorted(dose)
    )
    least = _LEAST_RELEVANCE * np.abs(relevance).max()
    clear = (by_dose.transform("min") > least) | (by_dose.transform("max") < -least)
    return np.asarray(clear)


def _spread(values: FloatArray) -> float:
    """The interquartile range, scaled to a normal's SD; or the SD if most values are tied."""
    return float(np.subtract(*np.quantile(values, [0.75, 0.25])) / 1.349 or values.std())


def _capped_gap(values: FloatArray) -> float:
    """The mean gap over the spread. No row counts for more than 1, however wild it is."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.nan
    # The second term is for a quantity that is constant, but for rounding.
    scale = max(_spread(finite), 1e-9 * np.median(np.abs(finite)), np.finfo(float).tiny)
    return float(np.fmin(np.abs(values[0] - values[1]), scale).mean() / scale)


def _only_at(curve: pd.DataFrame, kept: BoolArray) -> pd.DataFrame:
    kept = kept & curve["estimate"].notna()
    numbers = curve[["estimate", "std_error", "lower", "upper"]].where(kept, axis=0)
    return numbers.assign(dose=curve["dose"], identified=kept)


def _notes(steady: BoolArray, independent: bool, given: object) -> tuple[str, ...]:
    notes = [
        "R's side shares no code with ivdose, so agreement vouches for the arithmetic."
        if independent
        else "Both sides share the code of the scores, so agreement does not vouch for it.",
        f"Whatever divides by κ is compared on the {steady.sum():,} of {len(steady):,} rows at "
        "whose doses κ keeps clear of zero.",
    ]
    if given is None:
        notes.append("The weight is the fit of the dose on the instruments, by rank.")
    if not steady.any():
        notes.append("Give a `weighting` that is relevant at some dose: see relevance_test.")
    return tuple(notes)
