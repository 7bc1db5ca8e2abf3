import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ivdose
from ivdose.paper.testing.relevance_result import _choose_runs
from ivdose.paper.testing.zeta_band import BinnedSmoother, evaluation_points, zeta_along


def kernel(u):
    return 0.75 * np.clip(1 - u**2, 0, None)


@pytest.fixture(scope="module")
def frame():
    draw = ivdose.simulate(n=5000, seed=0).frame
    return draw.assign(G=np.digitize(draw.L, [-0.2, 0.1]))


def run(frame, **options):
    return ivdose.relevance_test(frame, **{"treatment": "A", "weighting": "Z", **options})


def algorithm_3_2(bump, weight, cell):
    """As printed, without cross-fitting. Its factors of n·h cancel."""
    p_values = []
    for value in np.unique(cell):
        k, w = bump[cell == value], weight[cell == value]
        s = (k - k.mean()) * (w - w.mean())
        sigma = np.sqrt(np.sum((s - s.mean()) ** 2)) / len(s)
        p_values.append(2 * stats.norm.sf(abs(s.mean()) / sigma))
    return max(p_values)


def algorithm_3_3(s, covariate, points, h, cluster):
    """As printed: one weighted least-squares fit and one column of Ŵ for each point."""
    zeta, columns = [], []
    for point in points:
        u = (covariate - point) / h
        g = np.column_stack([np.ones_like(u), u])
        solve = np.linalg.solve(g.T @ (kernel(u)[:, None] * g), g.T * kernel(u))
        beta = solve @ s
        zeta.append(beta[0])
        columns.append(np.bincount(cluster, solve[0] * (s - g @ beta)))
    gamma = np.array(columns) @ np.array(columns).T
    sigma = np.sqrt(np.diag(gamma))
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(0 * sigma, gamma / np.outer(sigma, sigma), 20_000)
    maxima = np.abs(draws).max(axis=1)
    p_value = np.mean(maxima >= np.min(np.abs(zeta) / sigma))
    return np.array(zeta), sigma, np.quantile(maxima, 0.95), p_value


@pytest.mark.parametrize("covariates", [[], ["G"]])
def test_cells_match_algorithm_3_2(frame, covariates):
    at, h = [0.3, -0.5, 0.05], frame.A.std() * len(frame) ** -0.25
    result = run(frame, covariates=covariates, at=at, folds=1)
    cell = frame.G if covariates else 0 * frame.G
    expected = [algorithm_3_2(kernel((frame.A - a) / h), frame.Z, cell) for a in at]
    assert result.bandwidth == pytest.approx(h)
    np.testing.assert_allclose(result.p_values["Z"], expected, rtol=1e-8)
    crossed = run(frame, covariates=covariates, at=at).table.statistic
    np.testing.assert_allclose(crossed, result.table.statistic, atol=0.1)
    assert not np.allclose(crossed, result.table.statistic)


def test_a_discrete_treatment_uses_the_indicator_unless_given_a_bandwidth(frame):
    frame = frame.assign(A=np.round(3 * frame.A))
    exact = run(frame, covariates=["G"], at=[1, 1.5], folds=1).table
    assert exact.p_value[0] == pytest.approx(algorithm_3_2(1.0 * (frame.A == 1), frame.Z, frame.G))
    assert np.isnan(exact.p_value[1])
    assert "no rows" in exact.reason[1]
    wide = run(frame, covariates=["G"], at=0, folds=1, bandwidth=2).table
    assert wide.p_value[0] == pytest.approx(algorithm_3_2(kernel(frame.A / 2), frame.Z, frame.G))


@pytest.mark.parametrize("clustered", [False, True])
def test_binned_band_matches_algorithm_3_3(frame, clustered):
    covariate, h = frame.L.to_numpy(), 0.15
    bump = kernel((frame.A.to_numpy() - 0.35) / 0.3)
    s = (bump - bump.mean()) * (frame.Z.to_numpy() + 0.5 * covariate)
    cluster = np.arange(len(s)) % 500 if clustered else None
    points = evaluation_points(covariate, h, None)
    normals = np.random.default_rng(1).normal(size=(len(points), 20_000))
    smoother = BinnedSmoother.build(covariate, points, h)
    found = zeta_along(s[:, None], smoother, cluster, normals, 0.95)
    units = cluster if clustered else np.arange(len(s))
    zeta, sigma, critical, p_value = algorithm_3_3(s, covariate, points, h, units)
    assert np.max(np.abs(found.estimate[0] - zeta) / sigma) < 0.05
    np.testing.assert_allclose(found.std_error[0], sigma, rtol=0.04)
    assert found.margin[0, 0] / found.std_error[0, 0] == pytest.approx(critical, abs=0.03)
    assert 0.05 < p_value < 0.95
    assert found.p_value[0] == pytest.approx(p_value, abs=0.03)


def test_capping_the_points_hardly_moves_the_p_values(frame):
    options = {"covariates": ["L"], "at": np.linspace(-0.8, 0.8, 17), "draws": 10_000}
    capped, printed = run(frame, **options), run(frame, points=70, **options)
    assert capped.band.point.nunique() < printed.band.point.nunique() == 70
    np.testing.assert_allclose(capped.p_values, printed.p_values, atol=0.04)


def test_band_covers_zero_for_a_useless_instrument():
    covered = []
    for seed in range(60):
        draw = ivdose.simulate("weak", 3000, seed=seed, share=0).frame
        result = run(draw, covariates=["L"], at=[-0.7, 0, 0.7], seed=seed)
        assert result.p_values.min(axis=None) > 0.05
        band = result.band
        covered += list(((band.lower < 0) & (band.upper > 0)).groupby(band.dose).all())
    assert 0.88 < np.mean(covered) < 0.99


@pytest.mark.parametrize("covariates", [["L"], ["L", "noise"], ["G"]])
def test_relevance_must_hold_at_every_value_of_the_covariates(covariates):
    rng = np.random.default_rng(0)
    n = 6000
    data = pd.DataFrame({name: rng.uniform(-1, 1, n) for name in ("L", "noise", "Z")})
    data["G"] = data.L > -0.3
    data["all"] = 2 * data.Z + rng.normal(size=n)
    data["some"] = 2 * data.Z * data.G + rng.normal(size=n)
    assert run(data, treatment="some", at=1.5).table.p_value[0] < 1e-6
    assert run(data, treatment="some", at=1.5, covariates=covariates).table.p_value[0] > 0.05
    assert run(data, treatment="all", at=1.5, covariates=covariates).table.p_value[0] < 0.01


def test_clusters_restore_the_size():
    rejected = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        group = np.arange(1500) % 60
        data = pd.DataFrame(rng.normal(size=(60, 2))[group], columns=["Z", "A"]).assign(c=group)
        data["A"] += 0.3 * rng.normal(size=1500)
        tests = [run(data, at=[-0.7, 0.7], cluster=c, seed=seed) for c in ("c", None)]
        rejected.append([(test.table.p_value < 0.05).mean() for test in tests])
    with_clusters, without = np.mean(rejected, axis=0)
    assert with_clusters <= 0.08
    assert without > 0.25


def test_learned_weights_are_tested_on_other_rows():
    p_values = []
    for seed in range(80):
        draw = ivdose.simulate("weak", 600, seed=seed, share=0).frame
        result = run(draw, weighting=None, instruments=["Z"], at=[-0.6, 0, 0.6], seed=seed)
        p_values += list(result.table.p_value)
    assert np.mean(np.array(p_values) < 0.05) <= 0.08
    assert "other 300" in result.notes[0]


def test_learned_weights_ignore_how_far_out_a_stray_instrument_lies(frame):
    stray = frame.assign(Z=frame.Z.where(frame.Z < 1.5, 1e4 * frame.Z))
    before, after = (run(f, weighting=None, instruments=["Z"], at=-0.6) for f in (frame, stray))
    assert after.table.statistic[0] == pytest.approx(before.table.statistic[0], rel=0.01)
    assert after.table.statistic[0] > 5


def test_a_weight_is_refused_on_the_rows_that_fitted_it(frame):
    weights = ivdose.learn_weight(frame[:2500], treatment="A", instruments=["Z"], centres=0.5)
    with pytest.raises(ivdose.DataError, match="allow_reuse"):
        run(frame, weighting=weights, at=0.5)
    assert "too small" in run(frame, weighting=weights, at=0.5, allow_reuse=True).notes[0]
    assert run(frame[2500:], weighting=weights, at=0.5).notes == ()


def test_thin_tails_are_left_out_and_reported(frame):
    result = run(frame.assign(L=stats.norm.ppf(frame.L + 0.5)), covariates=["L"], at=0.8)
    assert "sparse" in result.notes[0]
    assert 1.8 < result.band.point.max() < 2.6
    assert run(frame, covariates=["L"], at=0.8).notes == ()


def test_a_function_of_the_covariates_is_never_relevant(frame):
    table = run(frame, weighting=lambda f: f.G / 3, covariates=["G"], at=0.5).table
    assert np.isnan(table.p_value[0])
    assert "does not vary" in table.reason[0]
    assert not (run(frame, weighting="L", covariates=["L"]).p_values < 0.05).any(axis=None)


def test_follows_a_change_of_units(frame):
    before = run(frame, covariates=["L"], at=[0.4, 0.8])
    moved = frame.assign(A=100 * frame.A + 5, L=1e3 * frame.L + 1e4, Z=1e6 - 1e3 * frame.Z)
    after = run(moved, covariates=["L"], at=[45, 85])
    np.testing.assert_allclose(after.table.statistic, before.table.statistic, rtol=1e-3)
    assert list(after.table.sign) == list(-before.table.sign)


def test_cover_splits_at_a_sign_change_and_lists_what_it_misses(frame):
    cover = run(frame, at=[0.7, -0.8, -0.7, 0.8]).cover()
    assert [(r.lower, r.upper) for r in cover.regions] == [(-0.8, -0.7), (0.7, 0.8)]
    weights = {"line": "Z", "bowl": lambda f: f.Z**2}
    assert run(frame, at=[-0.7, 0, 0.7, 3]).cover().uncovered == (0, 3)
    both = run(frame, weighting=weights, at=[-0.7, 0, 0.7]).cover()
    assert both.uncovered == ()
    assert both.regions[both.locate(0)].weighting is weights["bowl"]


@pytest.mark.parametrize("seed", range(30))
def test_runs_hold_exactly_the_relevant_doses(seed):
    rng = np.random.default_rng(seed)
    relevant = rng.random((3, 25)) < 0.6
    signs = rng.choice([-1, 1], (3, 25, 2), p=[0.1, 0.9])
    covered = np.zeros(25, dtype=bool)
    for weight, first, last in _choose_runs(relevant, signs, rng.uniform(2, 6, (3, 25))):
        assert relevant[weight, first : last + 1].all()
        assert (signs[weight, first : last + 1] == signs[weight, first]).all()
        covered[first : last + 1] = True
    assert (covered == relevant.any(axis=0)).all()


def test_a_fading_weight_is_not_kept_because_it_came_first():
    strength = np.array([[5.0, 5.0, 4.5, 4.5], [4.5, 4.5, 5.0, 5.0]])
    runs = _choose_runs(strength > 0, np.ones((2, 4, 1)), strength)
    assert runs == [(0, 0, 2), (1, 2, 3)]


def test_plot_draws_each_weights_p_values(frame, tmp_path):
    result = run(frame, weighting=["Z", lambda f: f.Z**2], at=[0.2, -0.1, 0.1])
    figure = result.plot()
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    expected = result.p_values.sort_index().clip(lower=1e-10)
    for name in ("Z", "weight 2"):
        np.testing.assert_allclose(lines[name].get_ydata(), expected[name])
    figure.savefig(tmp_path / "p.png")
    run(frame, at=9).plot().savefig(tmp_path / "none.png")


@pytest.mark.parametrize("count", [7, 8, 20])
def test_each_weight_has_a_colour_of_its_own(frame, count):
    weights = {f"w{j}": lambda f, j=j: np.sin(f.Z + j) for j in range(count)}
    lines = run(frame, weighting=weights, at=[0.3, 0.5]).plot().axes[0].lines
    assert len({line.get_color() for line in lines if line.get_label() in weights}) == count


def test_jtpa_level_11_is_relevant_with_the_exact_indicator(jtpa_path):
    data = pd.read_csv(jtpa_path)
    data["A"] = data.A.clip(8, 15)
    weights = ivdose.learn_weight(
        data, treatment="A", instruments=["Z"], centres=11, half_width=1, basis_size=10
    )
    options = {"weighting": weights, "at": 11, "folds": 1, "allow_reuse": True}
    assert run(data, **options).table.statistic[0] > 2.5
    assert run(data, bandwidth=2, **options).table.statistic[0] < 2.5


def test_warns_of_few_clusters(frame):
    with pytest.warns(ivdose.IvdoseWarning, match="12 clusters"):
        run(frame.assign(c=frame.index % 12), cluster="c", at=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weighting": None}, "instruments"),
        ({"weighting": []}, "empty"),
        ({"weighting": "A"}, "alone"),
        ({"centres": 0.5}, "not both"),
        ({"scale": -1}, "positive"),
        ({"folds": 0}, "whole number"),
        ({"level": 95}, "between"),
        ({"covariates": ["L"], "covariate_bandwidth": 1e-6}, "No window"),
    ],
)
def test_refuses_bad_settings(frame, options, message):
    with pytest.raises(ivdose.DataError, match=message):
        run(frame, **options)
