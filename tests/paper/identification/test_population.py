import numpy as np
import pytest

import ivdose

UNIFORM = [
    "paper",
    "curved",
    "weak",
    "discrete",
    "binary_instrument",
    "binary_outcome",
    "clustered",
]
NOT_ADDITIVE = ["weak_additive", "non_additive"]


def square(frame):
    return frame.Z**2


def cubic(frame):
    return frame.Z**3 + frame.Z * (2 + frame.L)


def test_gaussian_design_has_the_closed_forms_of_figure_2_2():
    a, covariate = np.meshgrid(np.arange(-3, 3.5, 0.5), np.linspace(-1, 1, 5))
    world, total = ivdose.Population("gaussian"), (a + covariate).ravel()
    np.testing.assert_allclose(world.at(a, covariate).relevance, 0.4 * total, atol=1e-6)
    expected = 0.32 * total**2 - 0.4 * covariate.ravel() * total - 1.6
    np.testing.assert_allclose(world.at(a, covariate, square).relevance, expected, atol=1e-6)


@pytest.mark.parametrize("design", UNIFORM)
def test_an_additive_instrument_identifies_the_curve(design):
    world, at = ivdose.Population(design), [-0.625, 0.875]
    for weighting in "Z", cubic:
        curve = world.curve(at, weighting)
        np.testing.assert_allclose(curve.functional, world.simulate(1).truth(at), atol=1e-9)
        np.testing.assert_allclose(world.omega(0.625, 0.2, [-1.4, 0, 1], weighting), 1)
    assert (np.abs(curve.confounded - curve.truth) > 0.02).all()


@pytest.mark.parametrize("design", NOT_ADDITIVE)
def test_the_bias_is_the_covariance_of_theorem_3_1(design):
    world = ivdose.Population(design)
    curve = world.curve([-0.8, -0.6, 0.7], cubic)
    np.testing.assert_allclose(curve.functional - curve.truth, curve.bias, atol=1e-9)
    assert curve.bias.abs().mean() > 0.1
    assert (curve.bias**2 <= curve.outcome_variance * curve.omega_variance + 1e-12).all()
    nodes, mass = np.polynomial.legendre.leggauss(30)
    assert world.omega(0.7, 0.1, 1.5 * nodes, cubic) @ mass / 2 == pytest.approx(1)


def test_a_weakly_additive_instrument_shifts_the_curve_and_keeps_contrasts():
    world, u = ivdose.Population("weak_additive"), np.array([-1.0, 0.5])
    for dose, weighting in (-0.6, "Z"), (0.0, square), (0.8, cubic):
        np.testing.assert_allclose(world.omega(dose, 0.3, u, weighting), 1 + u / 3)
        assert world.curve(dose, weighting).bias[0] == pytest.approx(0.25)  # Var(U)/3


def test_chi_square_is_the_relevance_of_the_best_weight():
    """Proposition 2.3, with π_a written out for the Gaussian design."""

    def normal(x, variance):
        return np.exp(-(x**2) / (2 * variance)) / np.sqrt(variance)

    def best(f, a=0.7):
        return 0.5 + 0.5 * normal(a + 0.5 * f.L - f.Z, 1) / normal(a + f.L, 5)

    table = ivdose.Population("gaussian").at(0.7, [-1, 0, 2], best)
    np.testing.assert_allclose(table.chi_square, table.relevance, rtol=1e-3)


def test_a_binary_instrument_has_no_grip_at_one_dose():
    world = ivdose.Population("binary_instrument")
    table = world.at([0, 0.5], 0.2)
    assert table.chi_square[0] < 1e-20 < 0.1 < table.chi_square[1]
    assert np.isnan(table.response[0])
    assert np.isnan(ivdose.Population().curve(0.0).functional[0])


def test_the_closed_form_of_appendix_c_1():
    """In the Gaussian design f(0, l) = Cov{E[Y(a) | U, l], p(a | U, l)} = 0.4(a + l)·p(a | l)."""
    table = ivdose.Population("gaussian").at(1.5, [-0.5, 1])
    expected = 0.4 * (1.5 + table.covariate) * table.density
    np.testing.assert_allclose(table.npiv_0, expected, rtol=1e-6)
    np.testing.assert_allclose(table.npiv_1 - table.npiv_0, 1.5 - table.covariate, rtol=1e-6)
    assert table.npiv_misfit.max() < 1e-8
    assert ivdose.Population("non_additive").at(0.6, 0).npiv_misfit[0] > 0.01


@pytest.mark.parametrize("design", [*UNIFORM, *NOT_ADDITIVE, "gaussian"])
def test_quadrature_agrees_with_a_large_draw(design):
    world = ivdose.Population(design)
    frame = world.simulate(400_000, seed=1).frame
    nodes, mass = np.polynomial.legendre.leggauss(8)
    doses, dose_mass = (0.625, 1) if design == "discrete" else (0.6 + 0.15 * nodes, 0.15 * mass)
    covariate_mass = 0.25 * mass
    if design == "gaussian":
        covariate_mass = covariate_mass * np.exp(-((0.25 + 0.25 * nodes) ** 2) / 2) / 2.50662827
    table = world.at(np.c_[doses], 0.25 + 0.25 * nodes)
    cell = np.outer(dose_mass, covariate_mass).ravel()
    inside = frame.A.between(0.45, 0.75) & frame.L.between(0, 0.5)
    slope = {"binary_instrument": (0.5, -1 / 6), "clustered": (0, 0)}.get(design, (0, -0.5))
    residual = frame.Z - slope[0] - slope[1] * frame.L
    for values, density in (
        (1.0, table.density),
        (frame.Y, table.density * table.outcome_mean),
        (residual, table.zeta),
        (residual * frame.Y, table.zeta * table.response),
    ):
        means = (inside * values).groupby(frame.index % 200).mean()  # the clusters, if any
        assert means.mean() == pytest.approx(cell @ density, abs=4 * means.sem())


def test_the_density_ratio_averages_to_one_at_each_dose():
    nodes, mass = np.polynomial.legendre.leggauss(20)
    table = ivdose.Population().at(0.9, nodes / 2)
    assert np.average(table.density_ratio, weights=mass * table.density) == pytest.approx(1)
    assert np.ptp(table.density_ratio) > 0.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ivdose.Population("many"), "Choose from"),
        (lambda: ivdose.Population("non_additive", share=0.5), "no fixed share"),
        (lambda: ivdose.Population().at(1, 0), "inside"),
        (lambda: ivdose.Population("discrete").curve(0.5), "only the doses"),
        (lambda: ivdose.Population().at([0, 0.1], [0, 0.1, 0.2]), "broadcast"),
        (lambda: ivdose.Population().at(0, 0, "W"), "function"),
    ],
)
def test_refuses_bad_input(call, message):
    with pytest.raises(ivdose.DataError, match=message):
        call()
