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
    for frame, right in (linear(), "triangular"), (ivdose.simulate("paper").frame, "additive"):
        both = ivdose.compare(frame, **roles, routes=["additive", "triangular"])
        limits = both.fits[right].curve(DOSES, 0.96)[["lower", "upper"]].to_numpy()
        assert both.curve(DOSES)[["lower", "upper"]].to_numpy() == pytest.approx(limits)
        assert f"the {right} one's" in " ".join(both.summary().split())


def test_a_route_that_is_ruled_out_raises_no_alarm(linear, roles, recwarn):
    both = ivdose.compare(linear(), **roles)
    assert any("disagrees" in note for note in both.fits["additive"].notes)
    assert not any("disagrees" in str(each) for each in (*both.notes, *recwarn))


def test_the_limits_span_all_routes_that_stand(linear, roles):
    frame = linear().assign(Y=lambda f: f.Y - f.U)  # without confounding, additivity is not refuted
    both = ivdose.compare(frame, **roles, repeats=2)
    assert list(both.fits) == ["additive", "pooled", "triangular", "separable"]
    # Under a linear first stage the local estimator has too little, and the pooled one stands in.
    routes = [both.fits[name] for name in ("pooled", "triangular", "separable")]
    table, own = both.curve([-0.6, 0.6]), [fit.curve([-0.6, 0.6], 0.96) for fit in routes]
    assert table.lower.to_numpy() == pytest.approx(np.min([each.lower for each in own], axis=0))
    assert table.upper.to_numpy() == pytest.approx(np.max([each.upper for each in own], axis=0))
    assert np.diff(table.line) / 1.2 == pytest.approx(both.two_stage().estimate)

    effect, own = both.contrast(0.6, -0.6), [fit.contrast(0.6, -0.6, 0.96) for fit in routes]
    assert effect.lower == min(each.lower for each in own)
    assert effect.upper == max(each.upper for each in own)
    assert effect.p_value == pytest.approx(max(each.p_value for each in own) / 0.8)
    alone = ivdose.fit(frame, **roles, repeats=2)
    pd.testing.assert_frame_equal(both.fits["additive"].curve(), alone.curve())


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_the_pooled_curve_fills_the_gap_of_a_binary_instrument():
    draw = ivdose.simulate("binary_instrument")
    both = ivdose.compare(draw.frame, **draw.roles, routes="additive")
    doses = np.linspace(-0.75, 0.75, 31)
    gap = doses[~both.fits["additive"].curve(doses).identified]
    assert len(gap)
    pooled = both.fits["pooled"].curve(gap, 0.96)
    assert both.curve(gap).upper.to_numpy() == pytest.approx(pooled.upper.to_numpy())
    assert both.contrast(0.7, gap[0]).lower == both.fits["pooled"].contrast(0.7, gap[0], 0.96).lower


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
    [(0.3, "is not rejected"), (0.039, "is in doubt"), (0.005, "is ruled out")],
)
def test_each_p_value_has_one_wording_and_no_red(linear, roles, p_value, words):
    fits = ivdose.compare(linear(1000), **roles, routes=["triangular", "separable"]).fits
    for fit, value in zip(fits.values(), (p_value, 0.5), strict=True):
        fit.record = replace(fit.record, test=replace(fit.record.test, p_value=value))
    both = ivdose.Comparison(fits)
    text = " ".join(both.summary().split())
    assert set(re.findall(r"The triangular model ([a-z ]+) \(", text)) == {words}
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
        ({"routes": ["pooled"]}, "comes with the additive route"),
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
