"""The cross-check: two backends on the same rows and the same splits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from ivdose.api.fitting import fit
from ivdose.api.result import Fit
from ivdose.crosschecking.common_weight import common_weight
from ivdose.crosschecking.gaps import (
    STAGES,
    gaps,
    identified_counts,
    labels,
    paired_curves,
    stage_table,
)
from ivdose.crosschecking.losses import loss_table
from ivdose.crosschecking.paper_recipe import compare_paper_recipe
from ivdose.crosschecking.result import Crosscheck
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import folds_of
from ivdose.data.settings import check_positive
from ivdose.errors import DataError
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.additive.refits import Refits
from ivdose.learners.registry import resolve_backend
from ivdose.questions.local_refits import refits
from ivdose.threads import single_blas_thread


def crosscheck(
    frame: Any,
    *,
    backends: Sequence[object] = ("spline", "r"),
    tolerance: float = 1.0,
    **fit_with: Any,
) -> Crosscheck:
    """Fit with two backends on the same splits, and compare every stage.

    Under the default recipe, sound backends fit different models. Their curves must agree, and
    neither may predict a nuisance clearly worse out of fold. Both use ivdose's scores.

    With ``recipe=Recipe.paper()`` the model is fixed, so each nuisance, each score and the curve
    has a tight tolerance of its own. ``"r"`` is then a script that shares no code with ivdose,
    so that agreement vouches for the arithmetic too. ``weighting`` may be a `Cover`. Without
    one, a weight is learned for each of the low, middle and high doses.

    Parameters
    ----------
    frame : table or path
    backends : pair of names, Backends or scikit-learn regressors
    tolerance : float
        The largest mean gap between the curves that passes, in standard errors. Under the
        paper's recipe, a factor on every stage's tolerance.
    **fit_with
        ``outcome``, ``treatment``, ``instruments`` and any other argument of `ivdose.fit`. The
        paper's recipe takes the roles, ``weighting``, ``splits``, ``seed`` and ``bandwidth``.

    Returns
    -------
    Crosscheck
        If it has not ``passed``, its ``advice`` says which stage parted first, and what to try.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> check = ivdose.crosscheck(draw.frame, **draw.roles, backends=("spline", DummyRegressor()))
    >>> check.passed
    False
    """
    if isinstance(backends, str) or not isinstance(backends, Sequence) or len(backends) != 2:
        raise DataError("`backends` must be a pair, such as ('spline', 'r').")
    if "backend" in fit_with:
        raise DataError("Name both backends in `backends`, and leave `backend` out.")
    check_positive(tolerance=np.nan if tolerance is None else tolerance)
    recipe = fit_with.get("recipe")
    if isinstance(recipe, Recipe) and recipe.model == "joint":
        return compare_paper_recipe(frame, backends, tolerance, fit_with)
    # Both are made before either is used, so that a missing one fails at once.
    one, other = (resolve_backend(backend) for backend in backends)
    # The splits depend on the rows and the seed alone.
    first, second = (fit(frame, backend=backend, **fit_with) for backend in (one, other))
    scores, curves = (first.scores(), second.scores()), side_by_side(first, second)
    rows = [
        {"stage": stage, "quantity": name, **gaps(scores[0][name], scores[1][name])}
        for name, stage in STAGES.items()
        if scores[0][name].any() or scores[1][name].any()  # a learned weight has ρ = 0
    ]
    names, (both, either) = labels(one.name, other.name), identified_counts(curves)
    notes = (
        "Both sides share the code of the scores. The paper's recipe checks that against R.",
        f"Of {len(curves)} doses, both identify {both} and only one {either - both}.",
    )
    return Crosscheck(
        stage_table(rows, curves, tolerance),
        curves,
        scores,
        names,
        (first.engines, second.engines),
        tolerance,
        _losses(first, second, names),
        notes,
        np.ones(len(scores[0]), dtype=bool),
    )


def side_by_side(first: Fit, second: Fit) -> pd.DataFrame:
    """The table `Crosscheck.curves`."""
    one = first.curve()
    return paired_curves(one, second.curve(one["dose"]))


def _losses(first: Fit, second: Fit, names: tuple[str, str]) -> pd.DataFrame:
    plans = [cast(Refits, refits(each, "splits")).plan for each in (first, second)]
    sides = [Predictors(p.sample, p.axis, p.recipe, p.backend, p.seed) for p in plans]
    sample, cover = plans[0].sample, plans[0].cover
    weight = common_weight(sample, cover.regions[0].weighting if cover else None)
    with single_blas_thread():
        return loss_table(sides, names, weight, folds_of(first.splits, sample))
