"""Weights that users kept open whole: the releases' pickles, and the versioned file."""

import gzip
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import ivdose

FIXTURES = Path(__file__).with_name("fixtures")
RELEASES = ["54da4e2", "8b25aa7"]
NUMBERS = ["L1", "L2", "L3", "Z1", "Z2", "A"]
SPLINE = ["joint", "joint, by category", "no covariate", "cell means", "additive"]
SAVEABLE = [*SPLINE, "from a relevance test", "pygam"]
IN_R = [pytest.param(name, marks=pytest.mark.mgcv) for name in ("r", "r, additive")]

pytestmark = [
    pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


@pytest.fixture(scope="module")
def rows():
    """Read by Python's own float, which is exact to the last bit."""
    return pd.read_csv(FIXTURES / "rows.csv", converters=dict.fromkeys(NUMBERS, float))


def pickled(release, case):
    """The weights of one case, and the values that the release itself gave."""
    if case == "pygam":
        pytest.importorskip("pygam")
    stored = pickle.loads(gzip.decompress((FIXTURES / f"{release}.pickle.gz").read_bytes()))[case]
    return pickle.loads(stored["pickle"]), stored["values"]


def learn(rows, **changes):
    settings = {"treatment": "A", "instruments": ["Z1"], "centres": [0.5], "basis_size": 6}
    return ivdose.learn_weight(rows, **{**settings, **changes})[0]


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("case", [*SAVEABLE, "scikit-learn", *IN_R])
def test_a_releases_pickle_gives_the_values_that_it_gave(release, case, rows):
    weights, values = pickled(release, case)
    assert weights
    for weight, expected in zip(weights, values, strict=True):
        np.testing.assert_allclose(weight(rows), expected, rtol=1e-9, atol=1e-9)
        assert weight.was_fitted_on(rows)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(weight))(rows), weight(rows))


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("case", SAVEABLE)
def test_a_pickled_weight_can_move_to_the_file(release, case, rows, tmp_path):
    weight = pickled(release, case)[0][-1]
    weight.save(tmp_path / "weight.ivdose")
    loaded = ivdose.load(tmp_path / "weight.ivdose")
    np.testing.assert_allclose(loaded(rows), weight(rows), rtol=1e-13, atol=1e-13)
    assert (loaded.centre, loaded.half_width) == (weight.centre, weight.half_width)
    assert loaded.was_fitted_on(rows)
    assert not loaded.was_fitted_on(rows.assign(A=rows.A + 1, level=rows.level + 9))


@pytest.mark.parametrize("case", ["joint, by category", "additive", "pygam"])
def test_a_file_of_version_1_gives_the_values_that_it_gave(case, rows):
    _, values = pickled("8b25aa7", case)
    weight = ivdose.load(FIXTURES / f"version_1_{case.split(',')[0]}.ivdose")
    np.testing.assert_allclose(weight(rows), values[-1], rtol=1e-9, atol=1e-9)


def test_pygams_linear_terms_are_saved(rows, tmp_path):
    pytest.importorskip("pygam")
    rows = rows.assign(sign=np.sign(rows.L1) / 2)
    weight = learn(rows, covariates=["sign", "L2"], backend="pygam")
    weight.save(tmp_path / "weight")
    np.testing.assert_allclose(ivdose.load(tmp_path / "weight")(rows), weight(rows), rtol=1e-13)


@pytest.mark.parametrize(
    "labels",
    [
        pd.interval_range(0, 3),
        pd.date_range("2020-01-01", periods=3),
        [10, 20, 30],
        ["array", "é", "1"],
    ],
    ids=["intervals", "dates", "numbers", "words"],
)
def test_categories_of_any_type_are_known_again(labels, rows, tmp_path):
    rows = rows.assign(kind=pd.Categorical.from_codes(np.arange(len(rows)) % 3, labels))
    weight = learn(rows, covariates=["kind"])
    weight.save(tmp_path / "weight")
    loaded = ivdose.load(tmp_path / "weight")
    np.testing.assert_array_equal(loaded(rows[::-1]), weight(rows[::-1]))
    with pytest.raises(ivdose.DataError, match="never saw"):
        loaded(rows.assign(kind="other"))


def test_another_backends_weight_is_refused_with_advice_that_works(rows, tmp_path):
    weight = learn(rows, backend=Ridge())
    with pytest.raises(ivdose.DataError, match="backend='spline'"):
        weight.save(tmp_path / "weight")
    assert list(tmp_path.iterdir()) == []
    np.testing.assert_array_equal(learn(rows, backend=Ridge())(rows), weight(rows))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "Upgrade ivdose"), ({"weight": {}}, "not a whole saved weight")],
)
def test_a_newer_or_damaged_file_is_refused(change, message, tmp_path):
    with (
        zipfile.ZipFile(FIXTURES / "version_1_joint.ivdose") as original,
        zipfile.ZipFile(tmp_path / "weight", "w") as copy,
    ):
        header = json.loads(original.read("weight.json"))
        copy.writestr("weight.json", json.dumps({**header, **change}))
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.load(tmp_path / "weight")
