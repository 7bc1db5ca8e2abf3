"""`compare`, in Python and on the command line."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app

DOSES = np.array([-0.6, 0.0, 0.6])
FLAGS = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]


def test_a_route_that_is_ruled_out_does_not_widen_the_limits(linear, roles):
    for frame, right in (linear(), "triangular"), (ivdose.simulate("paper").frame, "additive"):
        both = ivdose.compare(frame, **roles)
        limits = both.fits[right].curve(DOSES, 0.96)[["lower", "upper"]].to_numpy()
        assert both.curve(DOSES)[["lower", "upper"]].to_numpy() == pytest.approx(limits)
        assert f"the {right} one's" in " ".join(both.summary().split())


def test_the_limits_span_both_routes_that_stand(linear, roles):
    frame = linear().assign(Y=lambda f: f.Y - f.U)  # without confounding, additivity is not refuted
    both = ivdose.compare(frame, **roles, repeats=2)
    own, table = [fit.curve(DOSES, 0.96) for fit in both.fits.values()], both.curve(DOSES)
    assert table.lower.to_numpy() == pytest.approx(np.minimum(own[0].lower, own[1].lower))
    assert table.upper.to_numpy() == pytest.approx(np.maximum(own[0].upper, own[1].upper))
    assert np.diff(table.line) / 0.6 == pytest.approx(both.two_stage().estimate)


def test_it_warns_when_both_are_ruled_out(linear, roles):
    frame = linear().assign(Y=lambda f: f.Y + np.sin(3 * f.Z))
    with pytest.warns(ivdose.IvdoseWarning, match="rules out both"):
        ivdose.compare(frame, **roles)
    with pytest.raises(ivdose.DataError, match="Leave `assume` out"):
        ivdose.compare(frame, **roles, assume="additive")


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
