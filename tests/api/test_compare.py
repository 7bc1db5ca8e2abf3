"""`compare`, in Python and on the command line."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app

DOSES = np.array([-0.6, 0.0, 0.6])
FLAGS = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]


def test_a_route_that_is_ruled_out_does_not_widen_the_limits(linear, roles):
    both = ivdose.compare(linear(), **roles, routes=["additive", "triangular"])
    limits = both.routes["triangular"].curve(DOSES, 0.96)[["lower", "upper"]].to_numpy()
    assert both.curve(DOSES)[["lower", "upper"]].to_numpy() == pytest.approx(limits)
    assert "the triangular one's" in " ".join(both.summary().split())


def test_a_route_that_is_ruled_out_raises_no_alarm(linear, roles, recwarn):
    both = ivdose.compare(linear(), **roles, repeats=2)
    assert any("disagrees" in note for note in both.fits["additive"].notes)
    assert not any("disagrees" in str(each) for each in (*both.notes, *recwarn))


@pytest.fixture(scope="module")
def unconfounded(linear, roles):
    """Without confounding, no assumption is refuted."""
    frame = linear().assign(Y=lambda f: f.Y - f.U + 5, A=lambda f: f.A + 5, G=lambda f: f.L > 0)
    both = ivdose.compare(frame, **{**roles, "covariates": ["L", "G"]})
    assert min(both.tests.values()) > 0.05
    return both


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, level: fit.curve(5 + DOSES, level),
        lambda fit, level: fit.curve(5 + DOSES, level, reference=4.7, scale="ratio"),
        lambda fit, level: fit.derivative(5 + DOSES, level),
        lambda fit, level: fit.elasticity(5 + DOSES, level),
        lambda fit, level: fit.contrast(5 + DOSES, 4.7, level),
        lambda fit, level: fit.contrast(5.6, [4.7, 4.4], level),
        lambda fit, level: fit.contrast(5.6, 4.7, level, scale="ratio"),
        lambda fit, level: fit.average_slope((4.5, 5.5), level),
        lambda fit, level: fit.average_effect((4.5, 5.5), level),
        lambda fit, level: fit.subgroups("G").differences(5, level),
        lambda fit, level: fit.subgroups("G").curve(5, level),
    ],
)
def test_each_answer_spans_those_of_the_routes(unconfounded, ask):
    found, own = ask(unconfounded, 0.95), [ask(fit, 0.96) for fit in unconfounded.routes.values()]
    combined = {"estimate": np.median, "lower": np.min, "upper": np.max}
    combined |= {"band_lower": np.min, "band_upper": np.max} if hasattr(found, "band_lower") else {}
    for name, combine in combined.items():
        expected = combine([getattr(each, name) for each in own], axis=0)
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(getattr(found, name), expected)
    assert np.isnan(found.std_error).all()


def test_the_best_dose_and_the_tests_of_shape_hold_on_every_route(unconfounded):
    routes, at = unconfounded.routes.values(), np.linspace(3.5, 5.5, 9)
    own = [fit.best_dose("lowest", at, 0.96) for fit in routes]
    best = unconfounded.best_dose("lowest", at)
    assert (best.lower, best.upper) == (min(b.lower for b in own), max(b.upper for b in own))
    weakest = max(fit.flatness().p_value for fit in routes)
    assert unconfounded.flatness().p_value == pytest.approx(weakest / 0.8)


def test_the_p_value_is_the_error_rate_at_which_the_limits_reach_no_effect(unconfounded):
    p_value = unconfounded.contrast(4.5, 4).p_value
    assert 1e-9 < p_value < 0.5
    assert unconfounded.contrast(4.5, 4, 1 - 1.05 * p_value).lower > 0
    assert unconfounded.contrast(4.5, 4, 1 - 0.95 * p_value).lower < 0


def test_routes_that_exclude_zero_on_opposite_sides_exclude_nothing(linear, roles):
    frames = {"triangular": linear(1000), "separable": linear(1000).assign(Y=lambda f: -f.Y)}
    fits = {name: ivdose.fit(frame, **roles, assume=name) for name, frame in frames.items()}
    assert max(fit.contrast(0.6, -0.6).p_value for fit in fits.values()) < 0.05
    assert ivdose.Comparison(fits, dict.fromkeys(fits, 1.0)).contrast(0.6, -0.6).p_value == 1


def test_the_local_estimator_waits_until_it_is_asked_for(linear, roles):
    frame = ivdose.simulate("paper", 1500).frame
    both = ivdose.compare(frame, **roles, routes="pooled")
    before = both.curve(DOSES)
    both.summary()
    assert (list(both.fits), list(both.fits.made)) == (["additive", "pooled"], ["pooled"])
    pd.testing.assert_frame_equal(both.fits["additive"].curve(), ivdose.fit(frame, **roles).curve())
    pd.testing.assert_frame_equal(both.curve(DOSES), before)
    alone = ivdose.fit(frame, **roles, assume="pooled")
    pd.testing.assert_frame_equal(both.fits["pooled"].curve(), alone.curve())


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_its_own_argument_brings_the_local_estimator_in_where_it_answers():
    draw = ivdose.simulate("binary_instrument")
    both = ivdose.compare(draw.frame, **draw.roles, routes="additive", repeats=2)
    doses = np.linspace(-0.75, 0.75, 31)
    local, pooled = (both.fits[name].curve(doses, 0.96) for name in ("additive", "pooled"))
    assert 0 < local.identified.sum() < 31
    expected = np.fmax(local.upper.where(local.identified), pooled.upper)
    assert (expected > pooled.upper).any()
    np.testing.assert_allclose(both.curve(doses).upper, expected)
    gap = doses[~local.identified][0]
    assert both.contrast(0.7, gap).lower == both.fits["pooled"].contrast(0.7, gap, 0.96).lower


def test_a_saved_comparison_answers_as_it_did(unconfounded, tmp_path):
    group = unconfounded.subgroups("G").fits[True]
    assert group.tests == unconfounded.tests
    group.save(tmp_path / "group")
    loaded = ivdose.load(tmp_path / "group")
    assert loaded.summary(details=True) == group.summary(details=True)
    pd.testing.assert_frame_equal(loaded.curve(), group.curve())
    with pytest.raises(ivdose.DataError, match="needs the rows"):
        loaded.fits["additive"]
    (tmp_path / "cut").write_bytes((tmp_path / "group").read_bytes()[:-50])
    with pytest.raises(ivdose.DataError, match="truncated"):
        ivdose.load(tmp_path / "cut")


def test_the_summary_leads_with_the_answer_and_says_what_widens_it(unconfounded):
    lines = unconfounded.summary().splitlines()
    assert len(lines) <= 35
    rows = [line.split()[0] for line in lines[4:9]]
    assert rows == ["Limits", "additive", "triangular", "separable", "2SLS"]
    pair = map(float, re.findall(r"Y\(([\d.]+)\)", lines[3]))
    effect, printed = unconfounded.contrast(*pair), re.findall(r"-?\d+\.\d+", lines[4])
    assert list(map(float, printed[:2])) == pytest.approx([effect.lower, effect.upper], abs=0.01)
    assert "would narrow them" in " ".join(unconfounded.summary().split())


def test_a_binary_instrument_allows_for_a_varying_effect(linear, roles):
    frame = linear(binary=True)
    for given, used in ({}, True), ({"varying_effect": False}, False):
        found = ivdose.compare(frame, **roles, routes=["triangular"], **given).fits["triangular"]
        alone = ivdose.fit(frame, **roles, assume="triangular", varying_effect=used)
        pd.testing.assert_frame_equal(found.curve(DOSES), alone.curve(DOSES))


def test_disjoint_intervals_are_named_with_their_cause():
    """The instrument's pull grows with U, which shifts the additive curve and leaves its shape."""
    draw = ivdose.simulate("weak_additive", 20_000)
    both = ivdose.compare(draw.frame, **draw.roles, routes=["additive", "separable"])
    assert "The additive and separable intervals do not overlap at A = " in both.notes[0]
    assert "the curve's height" in both.notes[0]
    sound = ivdose.simulate("paper")
    assert not any("overlap" in note for note in ivdose.compare(sound.frame, **sound.roles).notes)


@pytest.mark.parametrize(
    ("p_value", "words"),
    [(0.3, "is not rejected"), (0.039, "is rejected at 5%"), (0.005, "is ruled out")],
)
def test_each_p_value_has_one_wording_and_no_red(linear, roles, p_value, words):
    fits = ivdose.compare(linear(1000), **roles, routes=["triangular", "separable"]).fits
    for fit, value in zip(fits.values(), (p_value, 0.5), strict=True):
        fit.record = replace(fit.record, test=replace(fit.record.test, p_value=value))
    both = ivdose.Comparison(fits)
    text = " ".join(both.summary(details=True).split())
    assert set(re.findall(r"The triangular model ([a-z 5%]+) \(", text)) == {words}
    assert ("only p < 0.01 rules a route out" in text) == (p_value == 0.039)
    assert not both.plot().texts


def test_it_warns_when_all_are_ruled_out(linear, roles):
    frame = linear().assign(Y=lambda f: f.Y + np.sin(3 * f.Z))
    with pytest.warns(ivdose.IvdoseWarning, match="rule out every route"):
        both = ivdose.compare(frame, **roles)
    assert "promise nothing" in both.plot().get_suptitle()
    assert "promise nothing" in both.contrast(0.6, 0).note


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assume": "additive"}, "Leave `assume` out"),
        ({"pooled": True}, "Leave `pooled` out"),
        ({"routes": []}, "must name some of"),
        ({"routes": ["separable"], "repeats": 3}, "takes no `repeats`"),
    ],
)
def test_what_it_cannot_use_is_refused(linear, roles, arguments, message):
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.compare(linear(200), **roles, **arguments)


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_the_commands_take_a_studys_design(linear, roles, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "data.csv"
    columns = dict(
        zip(("firm", "year", "G"), rng.integers(0, [[60], [30], [2]], (3, 1500)), strict=True)
    )
    frame = linear(1500).assign(**columns, w=rng.uniform(1, 2, 1500))
    frame.to_csv(path, index=False)
    flags = [
        str(path),
        *FLAGS,
        "--covariate",
        "G",
        "--sample-weight",
        "w",
        "--fixed-effect",
        "firm",
    ]
    flags += ["--cluster", "firm", "--cluster", "year", "--json"]
    design = {"sample_weight": "w", "fixed_effects": ["firm"], "cluster": ["firm", "year"]}
    line = ivdose.two_stage(frame, **{**roles, "covariates": ["L", "G"]}, **design)

    def run(command, *more):
        return json.loads(
            CliRunner().invoke(app, [command, *flags, *more], catch_exceptions=False).stdout
        )

    assert run("two-stage")["std_error"] == pytest.approx(line.std_error)
    more = ["--at=-0.5,0.5", "--subgroups", "G", "--best-dose", "highest", "--out", str(tmp_path)]
    one, both = run("fit", "--assume", "triangular", *more), run("compare", *more)
    assert one == both["triangular"]
    assert {name: sorted(one[name]) for name in design} == {k: sorted(v) for k, v in design.items()}
    assert one["best_dose"]["dose"] == 0.5
    assert one["assumption_test"]["assumption"] == "triangular"
    assert "The additive route" in (tmp_path / "report.html").read_text("utf-8")
    summary = ivdose.load(tmp_path / "additive-fit.ivdose").summary()
    assert all(text in summary for text in ("Weighted by:", "Fixed effects:", "two-way"))
    two = run(
        "compare", "--route", "separable", "--contrast", "0.5,-0.5", "--out", str(tmp_path / "b")
    )
    assert "triangular" not in two
    assert two["contrasts"][0]["lower"] < 2 * np.sin(0.5) < two["contrasts"][0]["upper"]
    assert run("fit", "--pooled", *more) == both["pooled"]
