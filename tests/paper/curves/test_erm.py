import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import ivdose

REFERENCE = Path(__file__).parents[2] / "reference"
TRAIN = pd.read_csv(REFERENCE / "learners_train.csv")


def test_spline_matches_r_on_tied_doses():
    expected = pd.read_csv(REFERENCE / "learners_expected.csv")
    curve = ivdose.minimize_risk(np.round(4 * TRAIN.A), TRAIN.Y, 4 * expected.A)
    np.testing.assert_allclose(curve.estimate, expected.smooth_spline, atol=1e-4)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("n", [30, 150, 1000, 5000])
def test_spline_matches_r_on_distinct_doses(n, tmp_path):
    rng = np.random.default_rng(n)
    dose = rng.gamma(3, size=n)
    score = np.sin(dose) + rng.normal(0, 0.5, n)
    np.savetxt(tmp_path / "rows.txt", np.column_stack([dose, score]))
    script = "d <- read.table('rows.txt'); cat(predict(smooth.spline(d$V1, d$V2), d$V1)$y)"
    output = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, text=True)
    # R rounds a third to 0.333 in its penalty, and stops its search for λ sooner.
    np.testing.assert_allclose(
        ivdose.minimize_risk(dose, score, dose).estimate, np.array(output.split(), float), atol=2e-3
    )


@pytest.mark.parametrize(("origin", "unit"), [(1e9, 1.0), (0.0, 1e-9)])
def test_spline_follows_a_change_of_units(origin, unit):
    at = np.array([0.5, -0.5, 0.0])
    plain = ivdose.minimize_risk(TRAIN.A, TRAIN.Y, at).estimate
    moved = ivdose.minimize_risk(origin + unit * TRAIN.A, 1e6 + TRAIN.Y, origin + unit * at)
    np.testing.assert_allclose(moved.estimate - 1e6, plain, atol=1e-4)


def test_spline_keeps_a_line_on_very_skewed_doses():
    dose = np.random.default_rng(0).lognormal(0, 3, 3000)
    curve = ivdose.minimize_risk(dose, 1 + 2 * dose, dose)
    np.testing.assert_allclose(curve.estimate, 1 + 2 * dose, rtol=1e-4)


def test_a_regressor_sees_the_region_only_and_does_not_extrapolate():
    quadratic = make_pipeline(PolynomialFeatures(2), LinearRegression())
    curve = ivdose.minimize_risk(TRAIN.A, TRAIN.Y, [0.5, -0.5], regressor=quadratic, region=(0, 1))
    inside = TRAIN[TRAIN.A >= 0]
    assert curve.estimate[0] == pytest.approx(np.polyval(np.polyfit(inside.A, inside.Y, 2), 0.5))
    assert curve.supported.tolist() == [True, False]
    assert np.isnan(curve.estimate[1])
    assert not hasattr(quadratic[-1], "coef_")


def test_one_seed_gives_one_forest():
    forest = make_pipeline(RandomForestRegressor(5))
    first, again, other = (
        ivdose.minimize_risk(TRAIN.A, TRAIN.Y, regressor=forest, seed=seed) for seed in (0, 0, 1)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("regressor", ["spline", LogisticRegression(), LinearRegression])
def test_only_a_regressor_is_accepted(regressor):
    with pytest.raises(ivdose.DataError, match="scikit-learn regressor"):
        ivdose.minimize_risk(TRAIN.A, TRAIN.Y, regressor=regressor)


def test_a_spline_needs_four_doses():
    with pytest.raises(ivdose.DataError, match="four distinct doses, not 3"):
        ivdose.minimize_risk(np.round(TRAIN.A), TRAIN.Y)
