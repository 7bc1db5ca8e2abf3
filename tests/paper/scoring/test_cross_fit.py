"""Splits, covers and the integral over P_O."""

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.additive.six_scores import AdditiveModel
from ivdose.learners.spline import SplineBackend
from ivdose.paper.scoring.crossfit import CrossFitting
from ivdose.paper.scoring.paper_nuisances import PaperModel

ROLES = {"outcome": "Y", "treatment": "A", "covariates": ["L"]}
RECIPES = [ivdose.Recipe(), ivdose.Recipe.paper(integral_rows=200)]


@pytest.fixture(scope="module")
def frame():
    return ivdose.simulate("clustered", 1500, seed=1).frame


@pytest.mark.parametrize("recipe", RECIPES)
def test_an_outcome_reaches_no_other_score_of_its_own_fold(frame, recipe):
    options = {"weighting": "Z", "recipe": recipe, "nuisances": True, **ROLES}
    before = ivdose.cross_fit(frame, **options)
    after = ivdose.cross_fit(frame.assign(Y=frame.Y + 5 * (frame.index == 0)), **options)
    moved = (before.iv_aipw - after.iv_aipw).abs() > 1e-7
    same_fold = before.fold == before.fold[0]
    assert moved[same_fold].tolist() == [True] + [False] * (same_fold.sum() - 1)
    assert moved[~same_fold].any()


def test_a_cover_takes_each_row_from_its_region(frame):
    weights = [lambda rows: -rows.Z, lambda rows: rows.Z**2, "Z"]
    ends = [(-0.9, -0.3), (-0.4, 0.3), (0.5, 1)]
    cover = ivdose.Cover([ivdose.Region(*e, w) for e, w in zip(ends, weights, strict=True)])
    merged = ivdose.cross_fit(frame, weighting=cover, **ROLES)
    each = ivdose.cross_fit_each(frame, weightings=weights, **ROLES)
    regions = [frame.A.between(*e) for e in ends]
    expected = np.select(regions, [table.iv_aipw for table in each], np.nan)
    np.testing.assert_allclose(merged.iv_aipw, expected)
    assert merged.nuc_aipw.notna().all()


@pytest.mark.parametrize("clustered", [False, True])
def test_the_nested_integral_equals_a_loop_over_the_other_units(frame, clustered):
    sample = prepare(frame, Roles(cluster="cluster" if clustered else None, **ROLES))
    weight = frame[["Z"]].to_numpy().T
    fitted = next(
        CrossFitting(AdditiveModel, sample, None, RECIPES[0], SplineBackend(), 0).folds(weight)
    )
    rows = fitted.fold.scored
    unit = sample.cluster[rows] if clustered else rows
    for i in range(0, len(rows), 37):
        pairs = fitted.crossed(sample.dose[rows[[i]]], rows[unit != unit[i]])[0]
        assert fitted.integrals()[0].response[i] == pytest.approx(pairs.response.mean())


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1, 1e6)])
def test_the_integral_on_a_grid_equals_that_over_all_pairs(frame, scale, origin):
    sample = prepare(frame.assign(A=frame.A * scale + origin), Roles(**ROLES))
    run = CrossFitting(PaperModel, sample, None, RECIPES[1], SplineBackend(), 0)
    fitted = next(run.folds(frame[["Z"]].to_numpy().T))
    rows = fitted.fold.scored
    pairs = fitted.crossed(sample.dose[rows], fitted.fold.integral)[0]
    relevant = np.abs(frame.A.to_numpy()[rows]) > 0.4
    found, slow = fitted.integrals()[0].integrand, pairs.integrand().mean(axis=1)
    np.testing.assert_allclose(found[relevant], slow[relevant], atol=2e-3)


@pytest.mark.parametrize(("given", "count"), [(None, 2), (7, 7)])
def test_algorithm_e1_integrates_over_the_other_inner_folds(frame, given, count):
    sample = prepare(frame, Roles(**ROLES))
    recipe = ivdose.Recipe.paper(10, exact=True, integral_rows=None, inner_folds=given)
    run = CrossFitting(PaperModel, sample, None, recipe, SplineBackend(), 0)
    fitted = next(run.folds(frame[["Z"]].to_numpy().T))
    rows, found = fitted.fold.scored, fitted.integrals()[0].integrand
    for j in range(count):
        part = rows[j::count]
        pairs = fitted.crossed(sample.dose[part], np.setdiff1d(rows, part))[0]
        np.testing.assert_allclose(found[j::count], pairs.integrand().mean(axis=1), rtol=1e-6)


def test_inner_folds_that_cannot_apply_are_refused(frame):
    for wrong in {"inner_folds": 3}, {"inner_folds": 1, "integral_rows": None}:
        with pytest.raises(ivdose.DataError, match="inner_folds"):
            ivdose.Recipe.paper(**wrong)
    with pytest.raises(ivdose.DataError, match="joint model"):
        ivdose.Recipe(inner_folds=3)
    recipe = ivdose.Recipe.paper(integral_rows=None, inner_folds=301)
    masked = ivdose.Splits.draw(len(frame), RECIPES[1])
    for splits, cause in (None, "only 300 rows"), (masked, "not both"):
        with pytest.raises(ivdose.DataError, match=cause):
            ivdose.cross_fit(frame, weighting="Z", recipe=recipe, splits=splits, **ROLES)


@pytest.mark.parametrize(
    ("recipe", "covariates", "engine"),
    [(RECIPES[0], ["L"], "spline"), (RECIPES[1], [], "none"), (RECIPES[1], ["L"], "ivdose kernel")],
)
def test_the_density_engine_is_what_fitted_the_ratio(frame, recipe, covariates, engine):
    roles = ROLES | {"covariates": covariates}
    table = ivdose.cross_fit(frame, weighting="Z", recipe=recipe, **roles)
    assert table.attrs["engines"]["density"].startswith(engine)


def test_missing_value_codes_are_taken_as_in_fit(frame):
    coded = frame.assign(Y=frame.Y.mask(frame.index < 7, -999))
    table = ivdose.cross_fit(coded, weighting="Z", missing="drop", missing_values=-999, **ROLES)
    assert (table.attrs["dropped"], table.index[0]) == (7, 7)


def test_without_covariates_the_score_is_that_of_appendix_e3(frame):
    splits = ivdose.Splits.draw(len(frame), RECIPES[1], seed=2)
    table = ivdose.cross_fit(
        frame,
        outcome="Y",
        treatment="A",
        weighting="Z",
        splits=splits,
        recipe=RECIPES[1],
        nuisances=True,
    )
    mean_weight = np.array([frame.Z[mask].mean() for mask in splits.integral])[splits.fold]
    own = (frame.Z - table.weight_mean) * (frame.Y - table.response) / table.relevance
    shared = (mean_weight - table.weight_mean) * (table.outcome_mean - table.response)
    expected = own + table.response - shared / table.relevance
    inner = frame.A.between(0.4, 0.8)
    np.testing.assert_allclose(table.iv_aipw[inner], expected[inner], atol=2e-3)


@pytest.mark.parametrize(
    "recipe", [ivdose.Recipe(integral_rows=500), ivdose.Recipe.paper(integral_rows=None)]
)
def test_either_model_runs_under_either_algorithm(recipe):
    data = ivdose.simulate("paper", 6000, seed=3).frame
    scores = ivdose.cross_fit(data, weighting="Z", recipe=recipe, **ROLES)
    upper = data.A > 0.5
    assert abs((scores.iv_aipw - data.A)[upper].mean()) < 0.12
    assert (scores.nuc_aipw - data.A)[upper].mean() < -0.2


def test_scores_keep_the_frames_index(frame):
    relabelled = frame.set_axis(np.arange(len(frame))[::-1] // 2)
    scores = ivdose.cross_fit(relabelled, instruments=["Z"], **ROLES)
    assert scores.index.equals(relabelled.index)
    plain = ivdose.cross_fit(frame, instruments=["Z"], **ROLES)
    pd.testing.assert_frame_equal(scores.reset_index(drop=True), plain)


def test_drawn_splits_keep_clusters_whole_and_strata_even(frame):
    splits = ivdose.Splits.draw(len(frame), RECIPES[1], cluster=frame.cluster)
    for labels in splits.fold, *splits.integral:
        assert pd.Series(labels).groupby(frame.cluster).nunique().max() == 1
    strata = np.repeat([0, 1, 2], [10, 23, 467])
    counts = pd.crosstab(strata, ivdose.Splits.draw(500, strata=strata).fold)
    assert (counts.max(axis=1) - counts.min(axis=1)).max() <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda n: {"splits": ivdose.Splits(np.arange(n - 1) % 2)}, "splits have"),
        (lambda n: {"splits": ivdose.Splits(np.zeros(n))}, "at least two folds"),
        (lambda n: {"splits": ivdose.Splits(np.arange(n) / 7)}, "whole number"),
        (lambda n: {"splits": ivdose.Splits(np.arange(n) % 2, [np.ones(n)] * 2)}, "same fold"),
        (lambda n: {"splits": ivdose.Splits(np.arange(n) % 2, [np.ones(n)])}, "1 integral masks"),
        (lambda n: {"splits": ivdose.Splits(np.arange(n) % 3), "cluster": "cluster"}, "whole"),
        (lambda n: {"recipe": ivdose.Recipe.paper(integral_rows=5000)}, "integral_rows"),
        (lambda n: {"recipe": ivdose.Recipe(folds=1)}, "folds"),
        (lambda n: {"weighting": "W"}, "exactly once"),
        (lambda n: {"weighting": "A"}, "instruments and covariates alone"),
        (lambda n: {"weighting": lambda rows: np.ones(n)}, "constant"),
        (lambda n: {"weighting": lambda rows: rows.Z.where(rows.Z > 0)}, "missing or infinite"),
        (lambda n: {"weighting": lambda rows: rows.Z.sort_values()}, "order"),
        (lambda n: {"weighting": None}, "Give a `weighting`"),
        (lambda n: {"backend": "mgcv"}, "not a backend"),
        (lambda n: {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(frame, options, message):
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.cross_fit(frame, **{"weighting": "Z", **ROLES, **options(len(frame))})
