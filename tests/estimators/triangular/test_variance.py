"""The variance against dense matrix formulas, and what is built on it."""

import numpy as np
import pytest
from scipy import stats

from ivdose.estimators.triangular.design import Block
from ivdose.estimators.triangular.partial_mean import linear_partial_mean
from ivdose.estimators.triangular.priors import Prior
from ivdose.estimators.triangular.variance import CurveErrors, curve_errors, fieller_moments

DOSES = np.array([-1.0, 0.0, 1.0])
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def dense_covariance(fit, frame, sites):
    """The sandwich and the prior's part, with the controls as columns like any other."""
    design, first, rows = fit.design, fit.first, len(frame)
    weight = (frame.w / frame.w.mean()).to_numpy()
    controls = np.c_[np.ones(rows), frame.L]
    own = design.columns(slice(None)).T
    columns = np.c_[own, controls]
    root = np.sqrt(weight)[:, None]
    partialled = own - controls @ np.linalg.lstsq(controls * root, own * root)[0]
    ridge = np.diag(np.linalg.inv(fit.second.inverse) - partialled.T * weight @ partialled)
    penalty = np.diag(np.r_[ridge, 0, 0])
    bread = np.linalg.inv(columns.T * weight @ columns + penalty)
    coefficients = bread @ columns.T @ (weight * frame.Y)
    residual = frame.Y.to_numpy() - columns @ coefficients

    errors = fit.effects
    sensitivity = columns.T * weight @ errors.on_fit.T / rows
    scores = (columns * residual[:, None] - errors.influence.T @ sensitivity.T) * weight[:, None]

    influence, gradients = [], []
    for dose in DOSES:
        terms = design.basis(np.full(rows, dose))
        moved = columns.copy()
        moved[:, design.at[Block.DOSE]] = terms.T
        moved[:, design.at[Block.NULL_DISTURBANCE]] += (
            (dose - frame.A.to_numpy()) / frame.A.std(ddof=0) / first.scale.null_values
        )[:, None]
        for block, products in design.products.items():
            moved[:, design.at[block]] = products.of(terms, products.modifiers).T
        gradients.append(weight @ moved / rows)
        fitted = moved @ coefficients
        averaging = weight * (fitted - weight @ fitted / rows) / rows
        slope = design.disturbance_slope(coefficients[: len(design)], np.array([dose]))
        averaging += (
            weight * ((errors.on_disturbance @ (weight * slope)) @ errors.influence) / rows**2
        )
        influence.append(scores @ bread @ gradients[-1] + averaging)
    totals = np.array([np.bincount(sites, each) for each in influence])

    free = np.isin(design.priors, [Prior.FREE, Prior.VARYING_SLOPE]).sum() + controls.shape[1]
    factor = totals.shape[1] / (totals.shape[1] - 1) * (rows - 1) / (rows - free)
    noise = weight @ residual**2 / (rows - len(design) + np.trace(bread @ penalty))
    gradients = np.array(gradients)
    prior = noise * gradients @ bread @ penalty @ bread @ gradients.T
    return gradients @ coefficients, factor * totals @ totals.T, prior


@pytest.mark.parametrize("cluster", [None, "site"])
def test_the_curve_and_its_covariance_equal_the_matrix_formulas(linear, stages_of, cluster):
    frame = linear(1500, push=0.15)
    frame = frame.assign(
        A=frame.A + frame.L / 3,
        Y=frame.Y + frame.A * frame.L,
        w=np.random.default_rng(1).uniform(0.3, 2, 1500),
        site=np.arange(1500) % 60,
    )
    fit = stages_of(frame, DOSES, sample_weight="w", cluster=cluster)
    sites = frame.site if cluster else np.arange(1500)
    values, sampling, prior = dense_covariance(fit, frame, sites)
    errors = curve_errors(fit.second, fit.mean, fit.effects)
    found = errors.covariance[:-1, :-1] + errors.prior
    assert fit.mean.values == pytest.approx(values, abs=1e-6)
    assert np.abs(found - sampling - prior).max() < 0.005 * sampling.max()
    assert prior.max() > 0.05 * sampling.max()


def test_fiellers_moments_are_those_of_the_product_with_the_slope(linear, first_stage_of):
    """Three instruments whose index has t = 4, and 12 clusters."""
    frame = linear(600).assign(Z2=lambda f: f.Z**3, Z3=lambda f: np.sin(f.Z), g=np.arange(600) % 12)
    first = first_stage_of(frame, instruments=["Z", "Z2", "Z3"], cluster="g")
    errors = CurveErrors(np.array([[0.5, 0.1], [0.1, 1 / 16]]), np.zeros((1, 1)), ())
    jacobian = np.array([[1, 2.0], [0, 1]])  # of (r θ, r) in (θ, r), at θ = 2 and r = 1
    factor = (stats.t.ppf(0.975, 11) / stats.norm.ppf(0.975)) ** 2 * (1 + 3 / 16)
    found = fieller_moments(first, np.array([2.0]), errors).covariance
    assert found == pytest.approx(factor * jacobian @ errors.covariance @ jacobian.T)


def test_the_strength_is_the_first_stages_robust_t(linear, fit_to):
    frame = linear(4000, push=0.1)
    instrument, dose = frame.Z - frame.Z.mean(), frame.A - frame.A.mean()
    slope = instrument @ dose / (instrument @ instrument)
    t = instrument @ dose / np.linalg.norm(instrument * (dose - slope * instrument))
    assert fit_to(frame, covariates=[]).curve([0]).strength[0] == pytest.approx(t, rel=0.01)


def test_the_band_holds_the_whole_curve_and_the_interval_one_dose(linear, fit_to):
    """Its critical value against simulated maxima of |t| over the bins."""
    fit = fit_to(linear(push=2))
    (curve,) = fit.curves
    doses = curve.bins.dose[curve.values(curve.bins.dose, 0.95).reason == 0]
    form = curve.ratio(doses).linearised()
    covariance = curve.moments.between(form, form)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(len(doses)), covariance, 2000)
    simulated = np.quantile(np.abs(draws / np.sqrt(np.diag(covariance))).max(axis=1), 0.95)
    table = fit.curve(DOSES)
    band = (table.band_upper - table.band_lower) / (2 * table.std_error)
    assert band.to_numpy() == pytest.approx(simulated + 0.05, abs=0.15)
    pointwise = (table.upper - table.lower) / (2 * table.std_error)
    assert pointwise.to_numpy() == pytest.approx(1.96, abs=0.01)


def test_unreached_is_the_share_of_ranks_that_never_occur_near_a_dose(linear, fit_to):
    """With Z = ±1 and A = Z/2 + e, the doses near a have e within a ± 1/2."""
    frame = linear(8000, binary=True)
    shares = np.array([0.15, 0.5, 0.85])
    low, high = np.quantile(frame.A, [shares - 0.05, shares + 0.05])
    law = stats.norm(scale=np.hypot(0.52, 0.7))
    expected = 1 - (law.cdf(high + 0.5) - law.cdf(low - 0.5))
    found = fit_to(frame, covariates=[]).curve(np.quantile(frame.A, shares)).unreached
    assert found.to_numpy() == pytest.approx(expected, abs=0.03)


def test_each_rows_own_scale_counts_in_the_average(linear, stages_of):
    """With the scale varying in L, so does each row's fitted outcome at a dose."""
    frame = linear(3000)
    dose = frame.A * np.exp(frame.L / 3)
    fit = stages_of(frame.assign(A=dose, Y=frame.A + frame.U), DOSES)
    design, coefficients = fit.design, fit.second.coefficients
    mean = linear_partial_mean(fit.second, DOSES, effects=None)
    null = design.null_disturbance_at(DOSES, slice(None))
    fitted = coefficients[design.at[Block.NULL_DISTURBANCE]] * null
    fitted += design.basis.polynomial_terms(DOSES).T @ design.own_dose_slopes(coefficients)
    change = fitted[2] - fitted[0]
    found = (mean.loadings[2] - mean.loadings[0]) @ mean.row_terms
    assert found == pytest.approx(change - change.mean(), abs=1e-8)
