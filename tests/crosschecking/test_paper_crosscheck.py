"""The cross-check of the paper's recipe. np is used only where marked."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app
from ivdose.learners.spline import SplineBackend
from ivdose.paper.scoring import crossfit, paper_nuisances, scores
from ivdose_r import RBackend, installation, script

FRAME = ivdose.simulate("paper", 700, seed=1).frame
ROLES = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": "Z"}
RECIPE = ivdose.Recipe.paper(10, folds=2, integral_rows=80)
SCORES = list(scores.SCORE_NAMES)

pytestmark = pytest.mark.slow


def against_r(frame=FRAME, densities="python", backend="spline", **changes):
    backends = (backend, RBackend(densities=densities))
    return ivdose.crosscheck(frame, backends=backends, **ROLES | {"recipe": RECIPE} | changes)


def failed(check):
    return set(check.table.query("passed == False")["quantity"])


@pytest.fixture(scope="module", autouse=True)
def r_once():
    """R is asked about its packages once, and runs once for each script, table and settings."""
    run, remembered = script.PaperScript.run, {}

    def once(self, table, **settings):
        key = (script.PAPER_SCRIPT, repr(self.engines), table.to_csv(), repr(settings))
        if key not in remembered:
            remembered[key] = run(self, table, **settings)
        return [each.copy() for each in remembered[key]]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(script.PaperScript, "run", once)
        patch.setattr(installation, "check_package", cache(installation.check_package))
        yield


def flipped_integrals(self, right=paper_nuisances.PaperNuisances.integrals):
    return [
        scores.Integrals(2 * each.response - each.integrand, each.response, each.outcome_mean)
        for each in right(self)
    ]


class Halved(SplineBackend):
    name = "halved"

    def learner(self, lead, covariates, terms, seed):
        learner = super().learner(lead, covariates, terms, seed)
        fit = learner.fit
        learner.fit = lambda rows, responses, binary=False: fit(rows, responses / 2, binary)
        return learner


@pytest.mark.mgcv
def test_every_stage_has_a_tolerance_and_passes():
    check = against_r()
    nuisances = {"weight_mean", "relevance", "outcome_mean", "response", "density_ratio"}
    assert set(check.table["quantity"]) == {*nuisances, *SCORES, "correction", "estimate"}
    assert (check.table["scaled_gap"] < check.table["tolerance"]).all()
    assert check.passed
    assert "shares no code" in check.summary()
    assert check.advice == ""
    assert not against_r(tolerance=1e-4).passed


@pytest.mark.mgcv
@pytest.mark.parametrize(
    ("right", "wrong"),
    [("mu - (weight[others]", "mu + (weight[others]"), ("(y - mu)", "(y + mu)")],
)
def test_a_wrong_sign_in_r_fails(monkeypatch, tmp_path, right, wrong):
    source = script.PAPER_SCRIPT.read_text("utf-8")
    assert source.count(right) == 1
    monkeypatch.setattr(script, "PAPER_SCRIPT", tmp_path / "broken.R")
    script.PAPER_SCRIPT.write_text(source.replace(right, wrong), "utf-8")
    check = against_r()
    assert {"correction"} <= failed(check) <= {"correction", "iv_aipw", "estimate"}
    assert "first stage to part is iv_aipw" in check.summary()
    assert "the fault is in the arithmetic" in check.advice


@pytest.mark.mgcv
def test_a_wrong_sign_in_pythons_integral_fails(monkeypatch):
    monkeypatch.setattr(paper_nuisances.PaperNuisances, "integrals", flipped_integrals)
    check = against_r()
    assert {"correction"} <= failed(check) <= {"correction", "iv_aipw", "estimate"}
    assert "first stage to part is iv_aipw" in check.summary()
    assert "the fault is in the arithmetic" in check.advice


@pytest.mark.mgcv
@pytest.mark.parametrize("factor", [2, -1])
def test_a_wrong_outcome_in_pythons_score_fails(monkeypatch, factor):
    monkeypatch.setattr(
        crossfit, "six_scores", lambda y, *rest: scores.six_scores(factor * y, *rest)
    )
    assert {"iv_aipw", "iv_ipw", "nuc_aipw", "nuc_ipw"} <= failed(against_r())


@pytest.mark.mgcv
@pytest.mark.parametrize(
    "name",
    ["normal", "strong covariate", "binary instrument", "heavy tails", "skewed dose"],
)
def test_a_sound_set_up_passes_where_a_flipped_sign_and_a_halved_backend_fail(
    design, monkeypatch, name
):
    frame, roles = design(name, 700, seed=1)
    settings = roles | {"weighting": "z"}
    check = against_r(frame, **settings)
    assert check.passed, check.summary()
    assert not check.compared.all()

    halved = against_r(frame, backend=Halved(), **settings)
    assert not halved.passed
    assert "first stage to part is outcome_mean" in halved.advice
    assert "under halved is 0.50 times that under r" in halved.advice

    monkeypatch.setattr(paper_nuisances.PaperNuisances, "integrals", flipped_integrals)
    assert "correction" in failed(against_r(frame, **settings))


@pytest.mark.mgcv
def test_the_exact_recipe_passes_on_normal_tails(design):
    frame, roles = design("normal", 500, seed=2)
    recipe = ivdose.Recipe.paper(10, exact=True, folds=2, integral_rows=50)
    check = against_r(frame, **roles, weighting="z", recipe=recipe)
    assert check.passed, check.summary()
    assert "ivdose's knots" not in check.summary()


@pytest.mark.mgcv
def test_r_starts_again_where_mgcv_misses_the_best_optimum(design):
    # On the training rows of this draw's fold 2, mgcv's own start leads to a local optimum.
    frame, roles = design("no covariate", 1500, seed=29)
    recipe = ivdose.Recipe.paper()
    drawn = ivdose.Splits.draw(len(frame), recipe)
    scored = drawn.fold == 2
    splits = ivdose.Splits(1 * scored, [scored & (frame.index < 100), drawn.integral[2]])
    check = against_r(frame, **roles, weighting="z", recipe=recipe, splits=splits, tolerance=0.1)
    assert "five starts" in check.summary()
    assert "response" not in failed(check)


@pytest.mark.mgcv
def test_a_wrong_density_is_named():
    class Smoother(SplineBackend):
        def density(self, dose, given, exact=False):
            density = super().density(dose, given, exact)
            return lambda at, covariates: density(at, covariates) ** 0.5

    assert "first stage to part is density_ratio" in against_r(backend=Smoother()).advice


@pytest.mark.mgcv
def test_a_wrong_kernel_in_r_is_named(monkeypatch, tmp_path):
    source = script.PAPER_SCRIPT.read_text("utf-8")
    monkeypatch.setattr(script, "PAPER_SCRIPT", tmp_path / "broken.R")
    script.PAPER_SCRIPT.write_text(source.replace("1 - (gap / h)^2", "1 - abs(gap / h)"), "utf-8")
    check = against_r()
    assert failed(check) == {"estimate"}
    assert "first stage to part is estimate" in check.advice


@pytest.mark.np
def test_the_command_compares_all_three_of_the_papers_regions(tmp_path):
    words = ["crosscheck", "--recipe", "paper", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, words)
    print(result.stdout)
    assert result.exit_code == 0, result.output
    compared = pd.read_csv(tmp_path / "crosscheck_curves.csv").dropna(subset="gap")
    for centre in -0.5, 0.0, 0.5:
        assert compared["dose"].between(centre - 0.25, centre + 0.25).sum() >= 10
    # A weight that was not relevant in its region would lose the truth, θ(a) = a.
    assert (compared["estimate_2"] - compared["dose"]).abs().max() < 0.5


def test_without_a_weighting_the_middle_of_the_papers_design_is_compared():
    draw = ivdose.simulate("paper", 3000)
    recipe = ivdose.Recipe.paper()
    check = ivdose.crosscheck(draw.frame, **draw.roles, backends=("spline",) * 2, recipe=recipe)
    # No one weight is relevant here: κ for the instrument itself changes sign at the dose 0.
    middle = check.curves[check.curves["dose"].abs() <= 0.25]
    assert len(middle) > 5
    assert middle["gap"].notna().all()


def test_the_integral_follows_a_dose_with_a_long_tail(design):
    frame, roles = design("skewed dose", 1500, seed=0)
    fast, on_every_dose = (ivdose.Recipe.paper(exact=exact) for exact in (False, True))

    class FewKnots(SplineBackend):
        def learner(self, lead, covariates, terms, seed):
            return super().learner(lead, covariates, fast.terms, seed)

    one, other = (
        ivdose.cross_fit(frame, **roles, weighting="z", recipe=recipe, backend=FewKnots())["nuc_or"]
        for recipe in (fast, on_every_dose)
    )
    assert (one - other).abs().mean() < 0.005 * other.std()


@pytest.mark.mgcv
def test_the_other_shapes_of_data_agree_too():
    rows = np.arange(len(FRAME))
    frame = FRAME.assign(
        Y=3 + 2 * (FRAME.Y > 0), A=(4 * FRAME.A).round(), L=FRAME.L > 0, c=rows // 3
    )
    recipe = ivdose.Recipe.paper(5, folds=2, integral_rows=None, inner_folds=3)
    check = against_r(frame, cluster="c", recipe=recipe)
    assert check.passed, check.summary()


@pytest.mark.np
def test_np_agrees_for_a_covariate_with_a_long_tail():
    check = against_r(FRAME.assign(L=np.exp(4 * FRAME.L)), "np")
    assert check.engines[1]["density"].startswith("np ")
    np.testing.assert_allclose(*(each.density_ratio for each in check.scores), rtol=0.01)


@pytest.mark.mgcv
@pytest.mark.filterwarnings("ignore:R's np package")
def test_the_command(tmp_path):
    ivdose.simulate("paper", 1200).frame.to_csv(tmp_path / "data.csv", index=False)
    columns = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--out", str(tmp_path)]
    words = ["crosscheck", str(tmp_path / "data.csv"), "--recipe", "paper", "--basis-size", "6"]
    result = CliRunner().invoke(app, words + columns)
    assert result.exit_code == 0, result.output
    assert "paper_scores.R" in result.stdout
    assert pd.read_csv(tmp_path / "crosscheck.csv")["passed"].tolist() == [True] * 13


def test_two_python_backends_are_not_called_independent():
    check = ivdose.crosscheck(FRAME, backends=("spline", "spline"), recipe=RECIPE, **ROLES)
    assert check.passed
    assert "does not vouch" in check.summary()


def test_a_weight_that_is_relevant_nowhere_cannot_pass():
    frame = FRAME.assign(Z=np.random.default_rng(0).normal(size=len(FRAME)))
    check = ivdose.crosscheck(frame, backends=("spline", "spline"), recipe=RECIPE, **ROLES)
    assert not check.passed
    assert "nothing points to a faulty installation" in check.summary()
    assert "Give a `weighting` that is relevant" in check.summary()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"repeats": 2}, "takes no `repeats`"),
        ({"weighting": None}, "instruments"),
        ({"weighting": ivdose.Cover([ivdose.Region(5, 6, "Z")])}, "No region of the cover"),
    ],
)
def test_refusals(wrong, cause):
    with pytest.raises(ivdose.DataError, match=cause):
        ivdose.crosscheck(FRAME, recipe=RECIPE, **ROLES | wrong)
