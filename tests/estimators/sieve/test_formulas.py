"""The solver's formulas against matrix algebra, numerical derivatives and `two_stage`."""

import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern

import ivdose
from ivdose.curves.basis import DoseBasis
from ivdose.curves.bins import bin_doses
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.modifiers import EffectModifiers
from ivdose.estimators.sieve.noise import DesignEffects, MomentNoise
from ivdose.estimators.sieve.overidentification import SpareMoments
from ivdose.estimators.sieve.posterior import Posterior, Priors
from ivdose.estimators.sieve.prior import matern_kernel
from ivdose.estimators.sieve.shrinkage import stein_correction
from ivdose.estimators.sieve.solver import two_stage_posterior
from ivdose.estimators.sieve.system import MomentBlock, MomentSystem
from ivdose.numerics.controls import Controls


def noise_at(system, trial):
    return MomentNoise(system, trial, DesignEffects.of(system, trial))


def test_the_posterior_is_that_of_a_normal_mixture():
    rng = np.random.default_rng(0)
    design, data, roots = rng.normal(size=(6, 4)), rng.normal(size=6), rng.normal(size=(3, 4, 4))
    free = np.array([True, False, False, False])
    roots[:, 0] = 0
    means, covariances = rng.normal(size=(3, 4)) * ~free, roots @ roots.mT
    found = Posterior(design, data, Priors(free, means, covariances))

    wide = covariances + np.diag(free * 1e6)  # stands for the flat prior
    weights = [
        multivariate_normal(design @ mean, design @ prior @ design.T + np.eye(6)).pdf(data)
        for mean, prior in zip(means, wide, strict=True)
    ]
    weights = np.array(weights) / sum(weights)
    variances = np.linalg.inv(design.T @ design + np.linalg.inv(wide))
    centres = means + np.einsum("hpq,hq->hp", variances, (data - means @ design.T) @ design)
    total = np.tensordot(weights, variances, 1) + np.cov(centres.T, aweights=weights, ddof=0)
    assert found.probabilities == pytest.approx(weights, rel=1e-4)
    assert found.mean == pytest.approx(weights @ centres, rel=1e-4)
    assert found.gain @ found.gain.T + found.prior_part == pytest.approx(total, abs=1e-5)


def unpenalised(frame, roles, nonlinear_terms, free_height):
    """The solver with no prior, no modifiers and linear controls."""
    sample = prepare(frame, Roles(**roles))
    controls, (bins, row_bin) = Controls(sample), bin_doses(sample.dose, np.empty(0), True)
    basis = DoseBasis(bins, np.empty(0), nonlinear_terms)
    functions = InstrumentFunctions.of(controls, basis, row_bin)
    instruments = [functions.linear, functions.nonlinear] if nonlinear_terms else [functions.linear]
    blocks = [MomentBlock("g", each, np.ones((1, len(bins)))) for each in instruments]
    none = EffectModifiers(functions.modifiers.values[:0], {})
    system = MomentSystem(controls, basis, row_bin, none, blocks, free_height)
    coefficients = two_stage_posterior(system, Priors.flat(system.size), 1.0).mean
    return basis, np.vstack(instruments), coefficients[: len(basis)] * sample.outcome.std()


@pytest.mark.parametrize("free_height", [False, True], ids=["separable", "pooled"])
def test_a_line_on_the_plain_instruments_is_two_stage_least_squares(linear, roles, free_height):
    rng = np.random.default_rng(1)
    frame = linear(900).assign(w=rng.uniform(0.2, 2, 900), firm=rng.integers(0, 40, 900))
    frame["Z2"] = frame.Z + rng.normal(size=900)
    roles = {**roles, "instruments": ["Z", "Z2"], "sample_weight": "w"}
    roles |= {} if free_height else {"fixed_effects": ["firm"]}
    basis, _, coefficients = unpenalised(frame, roles, 0, free_height)
    slope = np.diff(coefficients @ basis(np.array([0.0, 1.0])))[0]
    assert slope == pytest.approx(ivdose.two_stage(frame, **roles).estimate, abs=1e-8)


def test_a_fixed_basis_without_a_prior_is_sieve_two_stage_least_squares(linear, roles):
    frame = linear()
    basis, instruments, coefficients = unpenalised(frame, roles, 3, False)
    exogenous = np.vstack([np.ones(len(frame)), frame.L])
    x, z = (np.vstack([each, exogenous]).T for each in (basis(frame.A.to_numpy()), instruments))
    fitted = z @ np.linalg.lstsq(z, x)[0]
    assert coefficients == pytest.approx(np.linalg.lstsq(fitted, frame.Y)[0][:4], rel=1e-7)


def test_each_rows_part_is_the_moments_derivative_in_its_weight():
    """The instrument is centred anew and the controls refitted, as ψ's extra terms allow for."""
    draw = ivdose.simulate("paper", 300)
    sample = prepare(draw.frame, Roles(outcome="Y", treatment="A", instruments=["Z"]))
    controls, (bins, row_bin) = Controls(sample), bin_doses(sample.dose, np.empty(0), True)
    basis, z = DoseBasis(bins, np.empty(0), 0), draw.frame.Z.to_numpy()
    block = MomentBlock("bg", (z - z.mean())[None], basis.at_bins + 0.5)
    modifiers = InstrumentFunctions.of(controls, basis, row_bin).modifiers
    system = MomentSystem(controls, basis, row_bin, modifiers, [block], True)
    slope, offset = 0.3, 0.2
    y = (sample.outcome - sample.outcome.mean()) / sample.outcome.std()
    residual, b = y - slope * basis.line(sample.dose), block.multipliers[0, row_bin]

    def moment(w):
        centred = residual - np.average(residual, weights=w)
        return w @ (b * (z - np.average(z, weights=w)) * (centred - offset))

    steps = 1e-6 * np.eye(len(z))
    derivative = np.array([moment(1 + step) - moment(1 - step) for step in steps]) / 2e-6
    value = (system.totals - system.jacobian @ [slope, offset])[0]
    parts = system.influence(system.working_values, 1.0, np.array([slope, offset]))[0]
    assert parts / value == pytest.approx(derivative / moment(np.ones(len(z))), abs=1e-7)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_cleared_jacobian_gives_the_gradient_of_the_updated_criterion(sieve_fit, pooled):
    """d(m′Ω⁻¹m)/dβ = −2·D′Ω⁻¹m, when Ω follows β."""
    draw = ivdose.simulate("paper", 1500)
    _, fit = sieve_fit(draw.frame, draw.roles, pooled)
    trial = fit.solution.posterior.mean

    def criterion(coefficients):
        return (noise_at(fit.system, coefficients).moments ** 2).sum()

    noise, steps = noise_at(fit.system, trial), 1e-6 * np.eye(len(trial))
    gradient = [(criterion(trial + step) - criterion(trial - step)) / 2e-6 for step in steps]
    cleared = noise.cleared_jacobian()
    assert -2 * noise.moments @ cleared == pytest.approx(gradient, abs=1e-3)


def test_the_basis_is_orthonormal_and_holds_a_cubic():
    dose = np.random.default_rng(0).normal(size=3000)
    bins, _ = bin_doses(dose, np.empty(0), True)
    basis = DoseBasis.flexible(bins, np.empty(0))
    assert basis.at_bins * basis.share @ basis.at_bins.T == pytest.approx(np.eye(24), abs=1e-8)
    terms = np.vstack([np.ones(len(dose)), basis(dose)[:3]]).T
    assert terms @ np.linalg.lstsq(terms, dose**3)[0] == pytest.approx(dose**3, abs=1e-6)


def test_the_kernel_is_materns():
    places = np.linspace(-2, 2, 9)
    assert matern_kernel(places, 0.7) == pytest.approx(Matern(0.7, nu=2.5)(places[:, None]))


@pytest.mark.parametrize("signal", [0.0, 0.7])
def test_a_learned_first_stage_is_not_flattered_by_its_own_noise(signal):
    observed = signal + np.random.default_rng(0).normal(size=(400_000, 5))
    squares = (observed**2).sum(axis=1)
    shares = np.maximum(1 - 5 / squares, 0)
    estimate = shares**2 * squares - stein_correction(shares, np.ones(1))
    assert estimate.mean() == pytest.approx(
        (shares * observed.sum(axis=1)).mean() * signal, abs=0.02
    )


def test_most_of_a_useless_first_stage_is_shrunk_away(sieve_fit):
    draw = ivdose.simulate("weak", 3000, share=0.0)
    _, fit = sieve_fit(draw.frame, draw.roles, True)
    noise = noise_at(fit.system, fit.solution.posterior.mean)
    cleared = noise.cleared_jacobian()
    assert (fit.solution.first_stage**2).sum() < 0.4 * (cleared**2).sum()


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_an_effect_that_varies_is_known_only_as_well_as_its_modifiers_mean():
    z, v, covariate, e = np.random.default_rng(0).normal(size=(4, 4000))
    dose = z + v / 4
    frame = {"Y": (1 + covariate / 4) * dose + e / 100, "A": dose, "Z": z, "L": covariate}
    effect = ivdose.fit(frame, formula="Y ~ L | A ~ Z", assume="separable").contrast(1, 0)
    assert effect.std_error == pytest.approx(0.25 / np.sqrt(4000), rel=0.15)


def test_the_bends_along_the_predicted_dose_have_a_share_and_a_scale_of_their_own(sieve_fit):
    draw = ivdose.simulate("paper", 1500)
    _, fit = sieve_fit(draw.frame, draw.roles, True)
    priors = fit.solution.priors
    line, bend = (fit.system.varying_with(kind)["slope"][0] for kind in ("screened", "along dose"))
    assert priors.means[:, line].any()
    assert priors.means[:, bend].any()
    assert not priors.covariances[:, line, bend].any()
    about_line = priors.covariances[priors.means[:, line] == 0]
    assert np.corrcoef(about_line[:, line, line], about_line[:, bend, bend])[0, 1] < 1e-8


def test_a_fit_frees_its_columns_without_the_garbage_collector(sieve_fit, monkeypatch):
    monkeypatch.setattr("ivdose.numerics.residuals._KEPT_ENTRIES", 0)  # as with many rows
    draw = ivdose.simulate("paper", 300)
    _, fit = sieve_fit(draw.frame, draw.roles, True)
    system = weakref.ref(fit.system)
    del fit
    assert system() is None


def test_spare_moments_give_the_least_penalised_criterion():
    """Where the prior is small, the statistic is min |m(β)|² + (β − μ)′P⁻¹(β − μ)."""
    rng = np.random.default_rng(0)
    design, data = rng.normal(size=(6, 3)), rng.normal(size=6)
    free, mean, sd = np.array([True, False, False]), np.array([0, 0.3, -0.2]), 0.2
    priors = Priors(free, mean[None], np.diag(~free * sd**2)[None])
    solution = SimpleNamespace(priors=priors, posterior=Posterior(design, data, priors))
    draw = ivdose.simulate("paper", 200)
    sample = prepare(draw.frame, Roles(**draw.roles))
    test = SpareMoments(solution, data, design, free).test("separable", sample, *[np.eye(5)] * 2)
    penalised = np.vstack([design, np.eye(3)[1:] / sd]), np.r_[data, mean[1:] / sd]
    assert test.statistic == pytest.approx(np.linalg.lstsq(*penalised)[1][0])
    assert test.degrees_of_freedom == 5
