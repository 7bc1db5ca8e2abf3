"""`ivdose.crosscheck` and its command."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app

DRAW = ivdose.simulate("paper", 1500, seed=1)
COLUMNS = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]
without_np_is_fine = pytest.mark.filterwarnings("ignore:R's np package")


def test_a_backend_agrees_with_itself():
    check = ivdose.crosscheck(DRAW.frame, **DRAW.roles, backends=("spline", "spline"))
    assert check.passed
    assert (check.table["largest_gap"] == 0).all()
    assert set(check.table["stage"]) == {"nuisance", "score", "curve"}


def test_the_figures_are_those_of_two_separate_fits():
    backends, settings = ("spline", LinearRegression()), {**DRAW.roles, "seed": 4}
    check = ivdose.crosscheck(DRAW.frame, **settings, backends=backends, tolerance=1e-3)
    one, other = (ivdose.fit(DRAW.frame, **settings, backend=b).curve() for b in backends)
    gaps = (one.estimate - other.estimate).abs() / np.minimum(one.std_error, other.std_error)
    assert check.gap == pytest.approx(gaps.mean())
    first, second = (
        ivdose.cross_fit(DRAW.frame, **settings, backend=b, nuisances=True) for b in backends
    )
    found = check.table.set_index("quantity").loc["outcome_mean", "largest_gap"]
    assert found == pytest.approx((first.outcome_mean - second.outcome_mean).abs().max())
    assert check.scores[0]["fold"].equals(check.scores[1]["fold"])
    assert not check.passed
    assert "FAILED" in check.summary()
    extent = f"{(one.identified & other.identified).sum()} of {len(one)} doses"
    assert repr(check).endswith(f": failed, comparing {extent}>")
    assert f"at {extent} the curves are" in check.summary()
    assert check.plot().get_suptitle().endswith(extent)
    ax = Figure().add_subplot()
    assert check.plot(ax=ax) is ax.figure
    assert ax.has_data()


class Scaled(RegressorMixin, BaseEstimator):
    """A cubic whose predictions are multiplied by a factor."""

    def __init__(self, factor=1.0):
        self.factor = factor

    def fit(self, x, y):
        self.cubic_ = make_pipeline(PolynomialFeatures(3), Ridge()).fit(x, y)
        return self

    def predict(self, x):
        return self.factor * self.cubic_.predict(x)


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize(("factor", "kept"), [(1, 1), (0.5, 0.5), (0, 0)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_backend_that_misses_the_signal_fails_whatever_its_curve(factor, kept, order):
    backends = ("spline", Scaled(factor))[::order]
    check = ivdose.crosscheck(DRAW.frame, **DRAW.roles, backends=backends, tolerance=100)
    losses = check.losses.set_index("quantity")
    assert check.passed == losses["passed"].all() == (factor == 1)
    np.testing.assert_allclose(losses["kept"][["outcome_mean", "relevance"]], kept, atol=0.08)
    if factor != 1:
        assert f"{check.names[::order][1]} fits outcome_mean" in check.summary()
        assert "first stage to part is outcome_mean" in check.advice


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize(("neighbours", "sound"), [(40, True), (1, False)])
def test_a_backend_of_another_kind_fails_only_if_it_is_mostly_noise(neighbours, sound):
    backends = ("spline", KNeighborsRegressor(neighbours))
    check = ivdose.crosscheck(DRAW.frame, **DRAW.roles, backends=backends)
    assert check.passed == check.losses["passed"].all() == sound


@pytest.mark.parametrize("scale", [1e-5, 0.01, 3e3, 1e7])
def test_no_tick_label_overprints_another(scale):
    frame = DRAW.frame.assign(Y=scale * (DRAW.frame.Y - 3), A=scale * DRAW.frame.A)
    figure = ivdose.crosscheck(frame, **DRAW.roles, backends=("spline", "spline")).plot()
    figure.draw_without_rendering()
    for ax in figure.axes:
        low, high = ax.get_xlim()
        shown = [text for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
        boxes = [text.get_window_extent() for text in shown]
        assert len(boxes) >= 2
        assert all(left.x1 + 2 < right.x0 for left, right in pairwise(boxes))


def test_curves_that_cannot_be_compared_do_not_pass():
    check = ivdose.crosscheck(
        DRAW.frame, **DRAW.roles, backends=("spline", DummyRegressor()), tolerance=100
    )
    assert not check.passed
    assert "too few doses in common" in check.summary()
    assert "failed" in check.plot().axes[1].get_title()


@pytest.mark.parametrize(
    "wrong",
    [
        {"backends": "r"},
        {"backends": ["r"]},
        {"backend": "r"},
        {"tolerance": 0},
        {"tolerance": None},
    ],
)
def test_bad_arguments(wrong):
    with pytest.raises(ivdose.DataError, match=next(iter(wrong))):
        ivdose.crosscheck(DRAW.frame, **DRAW.roles, **wrong)


@pytest.mark.mgcv
@without_np_is_fine
@pytest.mark.slow
def test_the_command_compares_with_r_on_simulated_data(tmp_path):
    result = CliRunner().invoke(app, ["crosscheck", "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert "mgcv" in result.stdout
    assert pd.read_csv(tmp_path / "crosscheck.csv")["scaled_gap"].iloc[-1] < 1
    assert (tmp_path / "crosscheck.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_command_exits_with_1_past_the_tolerance(tmp_path):
    pytest.importorskip("pygam")
    DRAW.frame.to_csv(tmp_path / "data.csv", index=False)
    options = ["--against", "pygam", "--tolerance", "0.001", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, ["crosscheck", str(tmp_path / "data.csv"), *COLUMNS, *options])
    assert result.exit_code == 1
    assert "tolerance is 0.001" in result.stdout
    assert 0.001 < pd.read_csv(tmp_path / "crosscheck_curves.csv")["gap"].mean() < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (COLUMNS, "no file"),
        (["data.csv"], "give --outcome"),
        (["--recipe", "stata"], "default or paper"),
        (["crosscheck.csv", *COLUMNS, "--out", "."], "overwrite the input"),
    ],
)
def test_the_command_refuses(arguments, cause):
    with pytest.raises(ivdose.DataError, match=cause):
        CliRunner().invoke(app, ["crosscheck", *arguments], catch_exceptions=False)
