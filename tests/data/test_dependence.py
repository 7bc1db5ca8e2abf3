"""Columns that others determine are refused, in any unit; columns merely close to it pass."""

import numpy as np
import pandas as pd
import pytest

from ivdose import DataError, IvdoseWarning
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles


def draw(n):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(n, 6)), columns=["y", "a", "z", "u", "v", "noise"])
    return frame.assign(
        state=pd.Categorical(rng.permutation(n) % 12),
        year=rng.integers(2000, 2010, n),
        sex=rng.integers(0, 2, n),
        urban=rng.integers(0, 2, n),
        site=rng.integers(0, 200, n),
    )


def check(frame, covariates, instruments="z"):
    return prepare(
        frame, Roles(outcome="y", treatment="a", instruments=instruments, covariates=covariates)
    )


def lookup(codes, seed=0):
    return np.random.default_rng(seed).normal(size=3000)[np.asarray(codes)]


@pytest.fixture(params=[200, 30_000])
def frame(request):
    return draw(request.param)


UNITS = pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e9)])


@UNITS
def test_collinear_covariates_are_named_and_others_are_not(frame, scale, origin):
    frame["x"] = frame["u"] - 2 * frame["v"]
    frame[[*"yazuvx"]] = frame[[*"yazuvx"]] * scale + origin
    assert check(frame, ["u", "v", "state", "year"]).notes == ()
    with pytest.raises(DataError, match=r"'x' is collinear with the covariates 'u' and 'v'\."):
        check(frame, ["u", "state", "v", "year", "x"])


@pytest.mark.parametrize(
    ("make", "other"),
    [
        (lambda f: 1 - f["sex"], "sex"),
        (lambda f: f["state"].astype(int) // 4, "state"),
        (lambda f: lookup(f["state"]), "state"),
    ],
    ids=["both indicators", "nested", "constant within"],
)
def test_covariate_that_a_category_determines(frame, make, other):
    with pytest.raises(DataError, match=f"'x' is collinear with the covariate '{other}'"):
        check(frame.assign(x=make(frame)), ["u", other, "x"])


@UNITS
@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda f: f["u"] + f["v"] - f["sex"], "s 'u', 'v' and 'sex'"),
        (lambda f: lookup(f["state"]), " 'state'"),
        (lambda f: lookup(f["year"]), " 'year'"),
        (lambda f: np.exp(f["u"]), " 'u'"),
        (lambda f: f["u"] ** 2, " 'u'"),
        (lambda f: np.sin(2 * f["v"]), " 'v'"),
        (lambda f: 1.0 * (f["u"] > 0.3), " 'u'"),
        (lambda f: f["sex"] ^ f["urban"], "s 'sex' and 'urban'"),
    ],
    ids=[
        "linear",
        "category",
        "few values",
        "monotone",
        "square",
        "wave",
        "cut-off",
        "interaction",
    ],
)
def test_instrument_that_covariates_determine(frame, make, named, scale, origin):
    frame["z"] = make(frame) * scale + origin
    with pytest.raises(DataError, match=f"instrument 'z' is determined by the covariate{named}"):
        check(frame, ["u", "v", "state", "year", "sex", "urban"])


def test_rounding_does_not_hide_a_transform():
    frame = draw(5000)
    with pytest.raises(DataError, match="'z' is determined"):
        check(frame.assign(z=np.tanh(frame["u"])).round({"z": 3, "u": 3}), "u")


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("v", "a", "treatment 'a' is determined by the covariate 'v'"),
        ("v", "y", "'v' is a copy of the outcome 'y'"),
        ("u", "z", "instrument 'u' is collinear with 'z'"),
    ],
)
def test_copy_of_another_role(frame, name, source, message):
    with pytest.raises(DataError, match=message):
        check(frame.assign(**{name: 3 - 2 * frame[source]}), "v", ["z", "u"])


SOUND = {
    "strong correlation": lambda f: {"z": f["u"] + 0.05 * f["noise"], "x": f["u"] + 0.01 * f["v"]},
    "a square as a covariate": lambda f: {"x": f["year"] ** 2},
    "both measured by cluster": lambda f: {"z": lookup(f["site"]), "x": lookup(f["site"], 1)},
    "fuzzy cut-off": lambda f: {"z": f["u"] + 0.3 * f["noise"] > 0, "x": f["v"]},
    "rare instrument": lambda f: {"z": f.index.isin([5, 17, 101]), "x": f["v"]},
    "differs in two rows": lambda f: {"x": f["sex"] ^ f.index.isin([17, 101])},
    "a shared category": lambda f: {"x": np.where(f["state"] == 0, 2, f["urban"])},
}


@pytest.mark.parametrize("case", SOUND)
def test_sound_design_passes(frame, case):
    sample = check(frame.assign(**SOUND[case](frame)), ["u", "state", "year", "sex", "x"])
    assert (len(sample), sample.notes) == (len(frame), ())


def test_policy_by_state_and_year_passes_with_a_warning():
    frame = draw(5000)
    frame["z"] = lookup(frame["state"].astype(int) * 10 + frame["year"] - 2000)
    with pytest.warns(IvdoseWarning, match="never varies.*'state' and 'year'"):
        check(frame.astype({"year": "category"}), ["state", "sex", "year"])
