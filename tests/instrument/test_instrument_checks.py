"""`first_stage`, `placebo` and `direct_effect`, against regressions and refits made by hand."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app
from ivdose.estimators.registry import ESTIMATORS
from ivdose.linear.balance import holm

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = {"outcome": "y", "treatment": "a", "instruments": "z"}
ROWS = 1200


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    z, z2, u, v, x, age = rng.normal(size=(6, ROWS))
    arm = rng.choice(["east", "north", "west"], ROWS)
    dose = np.clip(np.round(z + 0.5 * z2 + (arm == "west") + u + v), -4, 4)
    columns = {"z": 10 * z + 3, "z2": z2, "arm": arm, "a": dose, "x": x, "y": dose + x + u}
    return pd.DataFrame(columns).assign(
        age=np.where(np.arange(ROWS) % 10, 40 + age, np.nan),
        tied=z + 3 * rng.normal(size=ROWS),
        colour=rng.choice(["red", "green", "blue"], ROWS),
        offer=5 * (z > 0),
        w=rng.uniform(0.5, 2, ROWS),
        g=np.arange(ROWS) % 61,
    )


def fitted(frame, **changes):
    return ivdose.fit(frame, **{**ROLES, "assume": "triangular", **changes})


def regression(frame, response, columns):
    """Weighted least squares with a constant, and its covariance clustered by g."""
    design = np.column_stack([*columns, np.ones(len(frame))]).astype(float)
    weighted, response = design * frame[["w"]].to_numpy(), np.asarray(response, float)
    solver = np.linalg.solve(weighted.T @ design, weighted.T)
    scores = solver * (response - design @ solver @ response)
    sums = pd.DataFrame(scores.T).groupby(frame.g.to_numpy()).sum().to_numpy()
    factor = 61 / 60 * (len(frame) - 1) / (len(frame) - design.shape[1])
    return solver @ response, sums.T @ sums * factor


def test_the_first_stage_and_the_reduced_form_are_in_the_datas_units(frame):
    instruments = ["arm", "z", "offer"]
    fit = fitted(frame, instruments=instruments, covariates="x", cluster="g", sample_weight="w")
    stage = fit.first_stage(0.9)
    columns = [frame.z, frame.arm == "north", frame.arm == "west", frame.offer, frame.x]
    for table, response in (stage.coefficients, frame.a), (stage.reduced_form, frame.y):
        slopes, covariance = regression(frame, response, columns)
        errors = np.sqrt(np.diag(covariance))[:4]
        assert table.instrument.tolist() == ["z", "arm[north]", "arm[west]", "offer"]
        np.testing.assert_allclose(table.estimate, slopes[:4])
        np.testing.assert_allclose(table.lower, slopes[:4] - stats.t.ppf(0.95, 60) * errors)
        np.testing.assert_allclose(table.p_value, 2 * stats.t.sf(abs(slopes[:4] / errors), 60))
    line = fit.two_stage()
    assert (stage.f, stage.effective_f) == pytest.approx((line.first_stage_f, line.effective_f))


def test_the_weights_of_the_doses_turn_a_curves_steps_into_the_two_stage_slope(frame):
    curved = frame.assign(y=np.sin(frame.a) + frame.x)
    fit = fitted(curved, covariates="x", cluster="g", sample_weight="w")
    doses = fit.first_stage().doses
    steps = np.sin(doses.dose) - np.sin(doses.dose - 1)
    assert doses.weight @ steps == pytest.approx(fit.two_stage().estimate)
    slopes, covariance = regression(frame, frame.a >= 1, [frame.z, frame.x])
    row = doses.set_index("dose").loc[1]
    assert (row["shift"], row.std_error) == pytest.approx((slopes[0], covariance[0, 0] ** 0.5))


def test_a_placebo_is_regressed_on_the_instruments_in_the_rows_that_have_it(frame):
    known = frame.dropna()
    for instruments in ["z"], ["z", "z2"]:
        fit = fitted(frame, instruments=instruments, cluster="g", sample_weight="w")
        row, count = fit.placebo("age").table.iloc[0], len(instruments)
        slopes, covariance = regression(known, known.age, known[instruments].to_numpy().T)
        wald = slopes[:count] @ np.linalg.solve(covariance[:count, :count], slopes[:count])
        expected = stats.f.sf(wald * (61 - count) / (60 * count), count, 61 - count)
        assert (row.rows, row.p_value) == pytest.approx((len(known), expected))
        if count == 1:
            assert (row.estimate, row.std_error**2) == pytest.approx((slopes[0], covariance[0, 0]))


def test_placebos_of_every_kind(frame):
    fit = fitted(frame.assign(level=frame.g // 2), covariates="x", fixed_effects="g")
    placebo = fit.placebo(["tied", "colour", "x", "level"])
    table = placebo.table.set_index("column")
    assert table.degrees_of_freedom.tolist() == [1, 2, 1, 0]
    assert table.reason["level"] == "the controls determine it"
    assert placebo.p_value == pytest.approx(3 * table.p_value["tied"])
    assert "rejected for 'tied'" in placebo.summary()
    for columns, message in ("y", "no placebo"), ("agee", "no column"), ([], "at least one"):
        with pytest.raises(ivdose.DataError, match=message):
            fit.placebo(columns)


def test_the_categories_of_a_placebo_are_tested_jointly(frame):
    """The test must not depend on which of them is the reference."""
    renamed = frame.assign(colour=frame.colour.replace("red", "auburn"))
    first, second = (fitted(each).placebo("colour").p_value for each in (frame, renamed))
    assert first == pytest.approx(second)


def test_holms_adjustment():
    found = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9]))
    np.testing.assert_allclose(found, [0.09, np.nan, 0.04, 0.09, 0.9])


def test_a_placebo_may_be_any_column_of_the_table_or_file(frame, tmp_path):
    coded = frame.assign(age=frame.age.fillna(-99), y=frame.y.where(frame.index != 5))
    path = tmp_path / "study.csv"
    coded.to_csv(path, index=False)
    expected = fitted(frame.drop(index=5)).placebo("age").table
    options = {"missing": "drop", "missing_values": -99}
    from_file, from_table = fitted(path, **options), fitted(coded, **options)
    from_formula = ivdose.fit(coded, formula="exp(y / 9) ~ 1 | a ~ z", **options)
    for fit in from_file, from_table, from_formula:
        pd.testing.assert_frame_equal(fit.placebo("age").table, expected)

    coded[:-1].to_csv(path, index=False)
    with pytest.raises(ivdose.DataError, match="it has changed"):
        from_file.placebo("age")
    with pytest.raises(ivdose.DataError, match="A pickled fit"):
        pickle.loads(pickle.dumps(from_table)).placebo("age")


@pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=lambda each: each.name)
def test_a_direct_effect_gives_the_union_of_refits_on_every_route(estimator):
    draw = ivdose.simulate("paper", 1500)
    choice = {"pooled": True} if estimator.pooled else {"assume": estimator.assumption.name}
    centred = draw.frame.Z - draw.frame.Z.mean()
    fits = [
        ivdose.fit(draw.frame.assign(Y=draw.frame.Y - size * centred), **draw.roles, **choice)
        for size in (0, 0.2, -0.2)
    ]
    effect, doses = fits[0].direct_effect(0.2), [-0.5, 0.5]
    found, each = effect.curve(doses, 0.9), pd.concat(fit.curve(doses, 0.9) for fit in fits)
    ends = {"lower": "min", "band_lower": "min", "upper": "max", "band_upper": "max"}
    np.testing.assert_allclose(found[list(ends)], each.groupby("dose").agg(ends), rtol=1e-5)
    contrast = effect.contrast(*doses)
    assert contrast.upper == pytest.approx(max(fit.contrast(*doses).upper for fit in fits), 1e-5)
    assert contrast.upper > fits[0].contrast(*doses).upper
    assert effect.slope().lower == pytest.approx(min(fit.two_stage().lower for fit in fits))
    assert fits[0].first_stage().f == pytest.approx(fits[0].two_stage().first_stage_f)


def test_the_widened_limits_cover_when_the_instrument_is_invalid_within_the_bound(frame):
    direct = 0.03 * frame.z - 0.3 * (frame.arm == "north") + 0.2 * frame.z2
    fit = fitted(frame.assign(y=frame.y + direct), instruments=["z", "arm", "z2"], covariates="x")
    assert fit.two_stage().lower > 1
    effect = fit.direct_effect({"z": 0.03, "arm": 0.3, "z2": 0.2})
    assert effect.slope().lower < 1
    assert "only the two patterns" in " ".join(effect.notes)
    assert fit.direct_effect({"z2": 0.01}).slope().lower > 1


def test_the_worst_direct_effect_of_many_categories_follows_their_mean_doses(frame):
    cases = frame.assign(judge=pd.qcut(frame.z, 6, labels=False) * 5 % 6)
    roles = {**ROLES, "instruments": "judge", "categorical": "judge"}
    is_strict = cases.groupby("judge").a.transform("mean") > cases.a.mean()
    worst = ivdose.two_stage(cases.assign(y=cases.y - 0.3 * is_strict), **roles)
    effect = fitted(cases, **roles).direct_effect(0.3)
    bias = fitted(cases, **roles).two_stage().estimate - worst.estimate
    assert 0.3 * np.abs(effect._effects.leverages).sum() == pytest.approx(bias)
    assert effect.slope().lower <= worst.lower


@pytest.mark.parametrize("instruments", [["z", "z2"], ["arm"]])
def test_the_slopes_limits_span_every_direct_effect_inside_the_bound(frame, instruments):
    """At the union's lower limit, the greatest Anderson-Rubin p-value over the box must be 5%."""
    data = frame.assign(y=10 * frame.y)
    roles = {**ROLES, "instruments": instruments, "sample_weight": "w"}
    effect = fitted(data, **roles).direct_effect({instruments[-1]: 1})
    [(lower, _)] = effect._effects.test.confidence_set(0.95)
    assert effect.slope().lower <= lower
    columns = pd.get_dummies(data[instruments[-1:]], dtype=float)
    half = 0.5 if instruments == ["arm"] else 1

    def surprise(direct):
        rest = data.y - lower * data.a - columns @ direct
        return -np.log(ivdose.two_stage(data.assign(y=rest), **roles).p_value)

    count = columns.shape[1]
    best = minimize(surprise, np.zeros(count), bounds=[(-half, half)] * count, tol=1e-4)
    assert np.exp(-best.fun) == pytest.approx(0.05, rel=0.02)


def test_more_doubt_gives_wider_limits_though_the_corners_alone_would_not():
    z, z2, u, x, v, noise = np.random.default_rng(1).normal(size=(6, 2000))
    dose = 0.2 * z + 0.02 * z2 + u + v
    data = {"z": z, "z2": z2, "x": x, "a": dose, "y": dose + u + noise}
    fit = ivdose.fit(data, formula="y ~ x | a ~ z + z2", assume="separable")
    less, more = (fit.direct_effect({"z2": size}) for size in (0.1, 0.2))
    assert more.contrast(1, -1).upper >= less.contrast(1, -1).upper
    for direct in -0.05, 0.05:
        inside = data | {"y": data["y"] - direct * z2}
        assert less.slope().lower <= ivdose.two_stage(inside, formula="y ~ x | a ~ z + z2").lower


def test_the_breakdown_is_where_the_interval_reaches_zero(frame):
    fit = fitted(frame, instruments="offer", covariates="x")
    size = fit.direct_effect(0).breakdown(-1, 1)
    assert fit.direct_effect(0.98 * size).contrast(-1, 1).upper < 0
    assert fit.direct_effect(1.02 * size).contrast(-1, 1).upper > 0
    # Per unit, and the offer is 5 units: the reduced form is all that a direct effect can explain.
    assert size == pytest.approx(fit.first_stage().reduced_form.lower[0], rel=0.2)
    assert fitted(frame.assign(y=frame.x)).direct_effect(0).breakdown(1, -1) == 0


def test_under_a_link_the_limits_widen_from_the_fits_own(frame):
    risks = frame.assign(y=frame.y + 3 * np.random.default_rng(1).normal(size=ROWS) > 1)
    fit = fitted(risks, link="logit")
    own = fit.contrast(1, -1)
    assert fit.direct_effect(1e-9).contrast(1, -1).lower == pytest.approx(own.lower, abs=1e-5)
    # A direct effect γ biases the slope of a straight line by γ/π, and this contrast spans 2.
    effect, bias = fit.direct_effect(0.001), 0.001 / fit.first_stage().coefficients.estimate[0]
    assert own.lower - effect.contrast(1, -1).lower == pytest.approx(2 * bias, rel=0.25)
    assert effect.curve(3).lower[0] < fit.curve(3).lower[0]
    assert effect.curve(4).upper[0] <= 1
    assert "approximation" in effect.notes[-1]


def test_bad_questions_are_refused(frame, tmp_path):
    fit = fitted(frame)
    for bound in -1, np.nan, "0.1", {"x": 1}, {}, [0.1]:
        with pytest.raises(ivdose.DataError, match="`bound`"):
            fit.direct_effect(bound)
    fit.save(tmp_path / "fit")
    with pytest.raises(ivdose.DataError, match="needs the rows"):
        ivdose.load(tmp_path / "fit").first_stage()


def test_the_command_line_gives_the_same_answers(frame, tmp_path):
    frame.to_csv(tmp_path / "study.csv", index=False)
    words = ["fit", str(tmp_path / "study.csv"), "--out", str(tmp_path / "out"), "--json"]
    words += ["--outcome", "y", "--treatment", "a", "--instrument", "z", "--assume", "triangular"]
    words += ["--first-stage", "--placebo", "age", "--direct-effect", "z=0.01"]
    found = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    fit = fitted(frame)
    assert found["first_stage"]["f"] == pytest.approx(fit.first_stage().f)
    assert found["placebo"]["p_value"] == pytest.approx(fit.placebo("age").p_value)
    widened = fit.direct_effect(0.01).slope().lower
    assert found["direct_effect"]["slope"]["lower"] == pytest.approx(widened)
    assert {"first-stage.png", "placebo.csv", "direct-effect.csv"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


def test_the_band_under_a_direct_effect_spans_those_of_the_refits(frame):
    found = fitted(frame).direct_effect(0.05).curve([-1, 1])
    refits = [
        fitted(frame.assign(y=frame.y - g * (frame.z - frame.z.mean()))) for g in (-0.05, 0.05)
    ]
    bands = [refit.curve([-1, 1]) for refit in refits]
    np.testing.assert_allclose(found.band_lower, np.minimum(*(b.band_lower for b in bands)), 1e-3)
    np.testing.assert_allclose(found.band_upper, np.maximum(*(b.band_upper for b in bands)), 1e-3)
