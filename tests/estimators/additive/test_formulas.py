"""The default's row-level formulas against naive loops and closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import ivdose
from ivdose.crossfit.splits import draw_splits, folds_of
from ivdose.curves.dose_axis import DoseAxis
from ivdose.data.groups import crossed, group_sums
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Offset
from ivdose.estimators.additive.batches import Batch
from ivdose.estimators.additive.cross_fitting import fit_curves
from ivdose.estimators.additive.nuisances import Response, train_response
from ivdose.estimators.additive.plan import Plan
from ivdose.estimators.additive.scores import confounded_scores, ratio_scores
from ivdose.estimators.additive.strength import FirstStage, FirstStageTally
from ivdose.learners.protocol import Backend, Learner, Regression
from ivdose.learners.spline import SplineBackend
from ivdose.paper.identification.cover import as_cover
from ivdose.paper.scoring.nuisances import OutcomeMean
from ivdose.paper.scoring.scores import Nuisances

ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
ROWS, NODES = 120, 5


def plan_of(sample, **settings):
    recipe = ivdose.Recipe()
    axis, splits = DoseAxis.of(sample.dose, recipe.centres), draw_splits(sample, recipe, 0, None)
    plan = Plan(sample, axis, recipe, SplineBackend(), 0, (splits,), None, None, None)
    return replace(plan, **settings)


@pytest.fixture(params=["plain", "weighted clusters"])
def case(request):
    """A batch with arbitrary nuisances, each row's unit and weight, and its share of each node."""
    rng = np.random.default_rng(0)
    sample = prepare(ivdose.simulate("paper", ROWS).frame, Roles(**ROLES))
    unit, weight = np.arange(ROWS), np.ones(ROWS)
    if request.param != "plain":
        unit, weight = unit % 15, rng.uniform(0.2, 1.8, ROWS)
        sample = replace(sample, clusters=(unit,), weight=weight)
    axis = DoseAxis.of(sample.dose, 3)
    densities = rng.uniform(0.2, 0.4, NODES), rng.uniform(0.01, 0.6, (NODES, ROWS))
    batch = Batch(sample, np.arange(ROWS), axis.place(sample.dose), *densities, 2.0)
    nodes = Nuisances(*rng.normal(1, 1, (4, NODES, ROWS)))
    hats = np.array([np.interp(sample.dose, axis.knots, each) for each in np.eye(NODES)])
    return batch, nodes, unit, weight, hats


def test_the_density_ratio_is_capped(case):
    batch, *_, hats = case
    ratios = [
        batch.marginal @ hats[:, i] / (batch.conditional[:, i] @ hats[:, i]) for i in range(ROWS)
    ]
    assert min(ratios) < 1 < 2 < max(ratios)
    np.testing.assert_allclose(batch.density_ratio, np.minimum(ratios, 2))


def test_the_scores_equal_a_loop_over_rows(case):
    batch, nodes, unit, weight, hats = case
    outcome = batch.sample.outcome
    found = ratio_scores(batch, outcome, nodes, nodes.residual).values
    confounded = confounded_scores(batch, outcome, nodes)
    for i, delta in enumerate(batch.density_ratio):
        t, eta, mu = (hats[:, i] @ x for x in (nodes.residual, nodes.outcome_mean, nodes.response))
        others = weight * (unit != unit[i])
        nu = mu - np.average(mu, weights=weight)
        integrals = [
            np.average(t_g * (eta_g - mu_g + np.average(mu_g, weights=weight)), weights=others)
            for t_g, eta_g, mu_g in zip(
                nodes.residual, nodes.outcome_mean, nodes.response, strict=True
            )
        ]
        assert found[0, i] == pytest.approx(
            delta * t[i] * (outcome[i] - nu[i]) - hats[:, i] @ integrals
        )
        assert found[1, i] == pytest.approx(delta * t[i] - np.average(t, weights=others))
        assert confounded[i] == pytest.approx(
            delta * (outcome[i] - eta[i]) + np.average(eta, weights=others)
        )


def test_the_influence_is_the_derivative_of_the_mean_scores_in_a_rows_mass(case):
    batch, nodes, _, weight, hats = case
    t, found = nodes.residual, ratio_scores(batch, batch.sample.outcome, nodes, nodes.residual)
    own = (hats * weight) @ found.values[1] / (hats @ weight) + t @ weight / weight.sum()

    def mean_scores(law):
        """R and D at each node, less what P does not move. ``own`` is the mean of δ·t."""
        height = nodes.response @ law
        correction = (t * (nodes.outcome_mean - nodes.response + height[:, None])) @ law
        return np.r_[own * height - correction, -t @ law]

    law = weight / weight.sum()
    for j in range(0, ROWS, 7):
        step = 1e-4 * (np.eye(ROWS)[j] - law)
        slope = (mean_scores(law + step) - mean_scores(law - step)) / 2e-4
        np.testing.assert_allclose(found.influence[:, j], slope, atol=1e-6)


def test_the_first_stage_is_a_weighted_covariance_with_a_clustered_error(case):
    batch, nodes, unit, weight, hats = case
    axis, attenuation = DoseAxis.of(batch.sample.dose, 3), np.tile(unit < 5, (NODES, 1)) * 0.3
    tally = FirstStageTally(batch.sample, axis)
    tally.add(FirstStage.of(batch, axis, nodes.residual, attenuation))
    support = tally.result(np.array([[-np.inf, np.inf]]))
    near = (hats[2] + (hats[1] + hats[3]) / 2) * batch.density_ratio
    first, second = (x - np.average(x, weights=weight) for x in (near, nodes.residual[2]))
    by_unit = np.bincount(unit, weight * first * second)
    assert support.covariance[2, 2] == pytest.approx(by_unit.sum())
    assert support.std_error[2] == pytest.approx(np.linalg.norm(by_unit))
    assert support.unreached[2] == pytest.approx(weight[unit >= 5].sum() / ROWS)


class CellMeans(Backend):
    """Weighted means in each combination of categories, which no smoothing can bias."""

    name = "cell means"

    def learner(self, lead, covariates, terms, seed):
        return self.learner_for(lead, covariates, terms, seed)

    def learner_for(self, lead, covariates, terms, seed, *, weights=None, groups=None):
        learner = CellLearner(lead, covariates)
        learner.weights = np.ones(len(lead)) if weights is None else weights
        return learner


def cells(lead, covariates):
    factors = lead.join(covariates).factors
    return factors @ 2 ** np.arange(factors.shape[1])


class CellLearner(Learner):
    def fit(self, rows, responses, binary=False):
        cell, weights = cells(self.lead, self.covariates)[rows], self.weights[rows]
        fitted = CellRegression(self)
        fitted.means = (
            group_sums(responses * weights[:, None], cell) / np.bincount(cell, weights)[:, None]
        )
        return fitted


class CellRegression(Regression):
    def predict(self, lead, covariates):
        return self.means[cells(lead, covariates)]


@pytest.mark.parametrize("surveyed", [False, True])
def test_the_nuisances_approach_their_closed_forms(surveyed, monkeypatch):
    """Six in ten take the dose Z, and the rest a dose that U and L make likelier."""
    rng, n = np.random.default_rng(1), 29_000
    covariate, instrument, confounder = rng.integers(2, size=(3, n))
    own = rng.random(n) < 0.6 * covariate + 0.4 * confounder
    dose = np.where(rng.random(n) < 0.6, instrument, own)
    outcome = dose * (1 + covariate) + confounder + rng.normal(0, 0.1, n)
    chance = np.where(surveyed & (outcome > 1.5), 0.3, 1.0)
    table = {"Y": outcome, "A": dose, "Z": instrument, "L": covariate, "w": 1 / chance}
    kept = rng.random(n) < chance
    sample = prepare({k: v[kept] for k, v in table.items()}, Roles(sample_weight="w", **ROLES))
    plan = plan_of(sample, cover=as_cover("Z"), backend=CellMeans())
    fold = folds_of(plan.splits[0], sample)[0]
    relevance = plan.first_stage(plan.predictors(), fold)
    nodes, _ = train_response(relevance, sample.outcome).at_nodes(fold.scored)

    a, level = np.array([[0], [1]]), covariate[kept][fold.scored]
    treated = 0.3 + 0.4 * (0.2 + 0.6 * level)
    given = np.where(a, treated, 1 - treated)
    at_own = np.take_along_axis(given, dose[kept][None, fold.scored], 0)[0]
    found = relevance.model.batch(fold.scored).density_ratio
    np.testing.assert_allclose(found, 0.5 / at_own, rtol=0.04)
    np.testing.assert_allclose(nodes.relevance, 0.3 / given, rtol=0.06)
    np.testing.assert_allclose(nodes.response, a * (1 + level) + 0.5, atol=0.04)
    np.testing.assert_allclose(
        nodes.outcome_mean, a * (1 + level) + 0.5 + (2 * a - 1) * 0.04 / given, atol=0.02
    )

    # However wrong the first guess, the regression of products mends it.
    monkeypatch.setattr(Response, "_better_guess", lambda *_: None)
    wrong = OutcomeMean(relevance.model.predictors.on_dose, fold.training, -sample.outcome)
    mended, _ = Response(relevance, wrong, sample.outcome).at_nodes(fold.scored)
    np.testing.assert_allclose(mended.response, a * (1 + level) + 0.5, atol=0.06)


@pytest.fixture(scope="module")
def sample():
    return prepare(ivdose.simulate("paper", 1500, seed=2).frame, Roles(**ROLES))


def curve_of(sample, **settings):
    plan = plan_of(sample, **settings)
    return fit_curves(plan, [plan.standard_outcome()])[0][0]


def test_an_offset_adds_its_own_error_to_the_height_and_none_to_a_contrast(sample):
    offset = np.random.default_rng(3).normal(0, 50, len(sample))
    offset -= offset.mean()
    plain = curve_of(sample, bandwidth=0.5)
    shifted = curve_of(
        replace(sample, offset=Offset(np.ones((1, 1500)), offset[None])), bandwidth=0.5
    )
    expected = offset.std() / sample.outcome.std() / np.sqrt(len(sample))
    np.testing.assert_allclose(
        shifted.values(np.array([-0.5, 0.4]), 0.95).std_error, expected, rtol=0.02
    )
    errors = [curve.contrast(0.5, -0.5, 0.95).std_error for curve in (plain, shifted)]
    np.testing.assert_allclose(*errors, rtol=1e-6)


def test_an_offsets_shape_reaches_the_curve_as_a_change_in_the_outcome_does(sample):
    doses, shape = np.array([-0.5, 0.6]), sample.dose + sample.dose**2
    influence = np.random.default_rng(3).normal(0, 500, len(sample))
    offset = Offset(shape[None], influence[None])
    found = curve_of(replace(sample, offset=offset), bandwidth=0.5).ratio(doses).fieller()
    error = influence.std() / np.sqrt(len(sample)) / sample.outcome.std()
    np.testing.assert_allclose(found.std_error(), error * np.abs(doses + doses**2), rtol=0.15)


def test_a_two_way_variance_is_each_dimensions_less_their_intersections(sample):
    rng = np.random.default_rng(4)
    dimensions = crossed([rng.integers(count, size=len(sample)) for count in (200, 150)])
    shocks = sum(rng.normal(0, 0.5, 200)[codes] for codes in dimensions[:2])
    clustered = replace(sample, outcome=sample.outcome + shocks, clusters=dimensions)
    moments = curve_of(clustered, keep_parts=True).scores.moments
    everywhere = np.kron([1, 0, 0], np.ones(moments.totals.shape[1]))
    first, second, cells = (np.sum(np.asarray(part @ everywhere) ** 2) for part in moments.parts)
    assert cells > 0.2 * (first + second - cells)
    found = everywhere @ moments.covariance @ everywhere
    assert found == pytest.approx(first + second - cells, rel=0.05)
    assert np.linalg.eigvalsh(moments.covariance).min() > -1e-6


def test_the_parts_add_up_to_the_totals_and_the_covariance(sample):
    weight = np.resize([0.5, 1.0, 1.5], len(sample))
    clustered = replace(sample, clusters=(np.arange(len(sample)) % 70,), weight=weight)
    curve = curve_of(clustered, keep_parts=True)
    moments = curve.scores.moments
    parts = np.asarray(moments.parts[0])
    np.testing.assert_allclose(parts.sum(axis=0), moments.totals.ravel(), atol=1e-8)
    np.testing.assert_allclose(parts.T @ parts, moments.covariance, atol=1e-8)
    np.testing.assert_allclose(moments.totals[2], curve.bins.mass)
    assert curve_of(clustered).scores.moments.parts == ()
