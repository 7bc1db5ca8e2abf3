"""Designs on which a line or a curve could be wrong in silence, or wrongly refused."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.estimators import memory
from ivdose.estimators.registry import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = {"outcome": "y", "treatment": "a", "instruments": "z"}
METHODS = [pytest.param(ivdose.two_stage, id="line")]
for each in ESTIMATORS.values():
    choice = {"pooled": True} if each.pooled else {"assume": each.assumption.name}
    METHODS.append(pytest.param(partial(ivdose.fit, **choice), id=each.name))


def study(z, seed=0, **others):
    u, v, noise = np.random.default_rng([seed, 1]).normal(size=(3, len(z)))
    dose = 3 * z + u + v
    return pd.DataFrame({"z": z, "a": dose, "y": 2 * dose + 2 * u + noise, **others})


def normal(rows, seed=0):
    return np.random.default_rng([seed, 2]).normal(size=rows)


def closed_form(frame, *controls):
    common = np.column_stack([np.ones(len(frame)), *controls])
    instruments, regressors = np.c_[frame.z, common], np.c_[frame.a, common]
    return np.linalg.solve(instruments.T @ regressors, instruments.T @ frame.y)[0]


def policy(treated, seed=0):
    state, year = np.divmod(np.arange(50 * 16), 16)
    return study(1.0 * ((state < treated) & (year >= 8)), seed, state=state, year=year)


@pytest.mark.parametrize("method", METHODS)
def test_an_instrument_that_varies_in_few_clusters_is_flagged(method):
    design = {**ROLES, "fixed_effects": ["state", "year"], "cluster": "state"}
    with pytest.warns(ivdose.IvdoseWarning, match=r"a few clusters: their effective number is 2\."):
        assert any("effective number" in note for note in method(policy(2), **design).notes)
    assert not any("effective number" in note for note in method(policy(25), **design).notes)


def test_the_interval_then_covers_where_the_usual_one_does_not():
    design = {**ROLES, "fixed_effects": ["state", "year"], "cluster": "state"}
    lines = [ivdose.two_stage(policy(2, seed), **design) for seed in range(40)]
    assert np.mean([line.lower <= 2 <= line.upper for line in lines]) >= 0.9
    assert np.mean([abs(line.estimate - 2) < 2 * line.std_error for line in lines]) < 0.85


def test_a_negative_two_way_variance_gives_way_to_the_larger_one_way_variance():
    firm, year = np.divmod(np.arange(400), 10)
    # Scores that cancel within every firm and every year make V₁ + V₂ − V₁₂ negative.
    frame = study(normal(400), firm=firm, year=year)
    frame["y"] = 2 * frame.a + np.sign(frame.z) * (-1.0) ** (firm + year)
    line = ivdose.two_stage(frame, **ROLES, cluster=["firm", "year"])
    one_way = [ivdose.two_stage(frame, **ROLES, cluster=name) for name in ("firm", "year")]
    assert line.std_error in [pytest.approx(each.std_error) for each in one_way]
    assert line.std_error > 0.95 * max(each.std_error for each in one_way)
    assert "negative or nearly zero" in line.note


@pytest.mark.parametrize("method", METHODS)
def test_a_copy_of_the_dose_is_named(method):
    frame = study(normal(600))
    frame = frame.assign(grams=np.exp(frame.a / 3), rest=frame.a - frame.z)
    for instruments, named in ("grams", "'grams'"), (["z", "rest"], "'z' and 'rest'"):
        with pytest.warns(ivdose.IvdoseWarning, match=f"{named} is all but a copy"):
            method(frame, **{**ROLES, "instruments": instruments})


@pytest.mark.parametrize("method", METHODS)
def test_what_the_fixed_effects_absorb_is_named(method):
    group = np.arange(900) % 60
    frame = study(normal(900), group=group, distance=normal(60, 1)[group])
    with pytest.warns(ivdose.IvdoseWarning, match="absorb the instrument 'distance'"):
        method(frame, **{**ROLES, "instruments": ["z", "distance"]}, fixed_effects="group")
    with pytest.raises(ivdose.DataError, match="Nothing is left of the outcome 'distance'"):
        method(frame, **{**ROLES, "outcome": "distance"}, fixed_effects="group")


def test_the_line_says_which_rows_it_left_out():
    group = np.r_[np.arange(7), 7 + np.arange(593) % 50]
    frame = study(normal(600), group=group, w=np.arange(600) < 589)
    line = ivdose.two_stage(frame, **ROLES, fixed_effects="group", sample_weight="w")
    for text in str(line), " ".join(line.summary().split()):
        assert "7 singletons" in text
        assert "11 rows whose sample weight" in text


def test_a_cutoff_and_a_difference_in_differences_give_a_line_and_no_curve():
    running = normal(1000, 1)
    cutoff = study(1.0 * (running > 0), x=running)
    after, treated = np.arange(1000) % 2, np.arange(1000) % 3 == 0
    difference = study(1.0 * after * treated, after=after, treated=treated)
    for frame, names in (cutoff, ["x"]), (difference, ["after", "treated"]):
        with pytest.raises(ivdose.DataError, match=r"ivdose\.two_stage.*same covariates"):
            ivdose.fit(frame, **ROLES, covariates=names)
        with pytest.warns(ivdose.IvdoseWarning, match="as they are entered"):
            line = ivdose.two_stage(frame, **ROLES, covariates=names)
        assert line.estimate == pytest.approx(closed_form(frame, *frame[names].to_numpy(float).T))


def test_numbers_with_few_values_are_straight_lines_unless_declared_categorical():
    rng = np.random.default_rng(0)
    frame = study(rng.choice([0.0, 1, 5], 800), children=rng.choice([0, 1, 2, 4], 800))
    line = ivdose.two_stage(frame, **ROLES, covariates="children")
    assert line.estimate == pytest.approx(closed_form(frame, frame.children))
    fit = ivdose.fit(frame, **ROLES, covariates="children", assume="triangular")
    assert fit.two_stage() == line
    assert ivdose.two_stage(frame, **ROLES, categorical="z").instruments == 2


@pytest.mark.parametrize(
    ("years", "powers"), [(30, [1, 2, 3]), (10, [3, 2, 1]), (12, [1, 2, 3, 4])]
)
def test_a_polynomial_in_the_calendar_year_equals_one_in_the_centred_year(years, powers):
    time = np.arange(900) % years
    frame = study(normal(900) + np.sin(time), **{f"year{k}": (1990.0 + time) ** k for k in powers})
    frame["y"] += 5 * np.sin(time)
    names = [f"year{k}" for k in powers]
    expected = closed_form(frame, *[(time / years - 0.5) ** k for k in powers])
    line = ivdose.two_stage(frame, **ROLES, covariates=names)
    assert line.estimate == pytest.approx(expected, rel=1e-5)
    fit = ivdose.fit(frame, **ROLES, covariates=names, assume="triangular")
    assert fit.two_stage().estimate == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_many_categories_of_an_instrument_need_no_dense_indicators(method):
    rows, roles = 40_000, {**ROLES, "instruments": "judge", "fixed_effects": "court"}

    def peak(judges):
        judge = np.arange(rows) % judges
        frame = study(0.2 * normal(judges)[judge], judge=judge, court=judge % 10)
        tracemalloc.start()
        method(frame, **roles, categorical="judge")
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    few = peak(40)
    assert peak(400) - few < 8 * (400 - 40) * rows / 2


@pytest.mark.parametrize("method", METHODS)
def test_the_memory_check_covers_it(method, monkeypatch):
    frame = study(normal(2000))
    with monkeypatch.context() as patch:
        patch.setattr(memory, "_TRIFLE", 0)
        patch.setattr(memory, "free_bytes", lambda: 100_000)
        with pytest.raises(ivdose.DataError, match="rows would fit"):
            method(frame, **ROLES)

    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr("ivdose.numerics.controls.linear_columns", run_out)
    with pytest.raises(ivdose.DataError, match="The memory ran out"):
        method(frame, **ROLES)
