"""The flags that ask who should get which dose, and ``ivdose predict``."""

import json

import numpy as np
import pandas as pd
import pytest

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]
SEPARABLE = ["fit", "rows.csv", *ROLES, "--assume", "separable", "--json"]


def fitted(design):
    draw = ivdose.simulate(design, 2000)
    draw.frame.to_csv("rows.csv", index=False)
    return ivdose.fit("rows.csv", **draw.roles, assume="separable")


def test_each_flag_gives_pythons_answer(run):
    fit = fitted("tailored")
    flags = ["--effect-by", "L", "--contrast=0.5,-0.5", "--dose-rule", "lowest", "--level", 0.9]
    shifts = {
        "0.1": 0.1,
        "-10%": lambda dose: 0.9 * dose,
        "max=0.5": lambda dose: np.minimum(dose, 0.5),
        "min=0": lambda dose: np.maximum(dose, 0),
    }
    printed = json.loads(run(*SEPARABLE, *flags, *(f"--shift={text}" for text in shifts))[1])
    effect, rule = fit.effect_by("L", 0.5, -0.5, 0.9), fit.dose_rule("lowest", level=0.9)
    np.testing.assert_allclose(pd.read_csv("ivdose-output/effect-by.csv").lower, effect.table.lower)
    assert printed["dose_rule"]["gain"]["lower"] == pytest.approx(rule.gain.lower)
    expected = [fit.shift(change, 0.9).upper for change in shifts.values()]
    assert [each["upper"] for each in printed["shifts"]] == pytest.approx(expected)

    new = pd.DataFrame({"name": ["Ann", "NA"], "L": [-0.3, 0.3]})
    new.to_csv("new.csv", index=False, sep=";", decimal=",")
    words = ["predict", "ivdose-output/rule.ivdose", "new.csv", "--decimal", ",", "--keep-label=NA"]
    assert rule.finding in run(*words, "--out", "doses.csv")[1]
    pd.testing.assert_frame_equal(
        pd.read_csv("doses.csv", na_filter=False), new.assign(rule_dose=rule.predict(new))
    )
    assert "overwrite the input" in run(*words, "--out", "new.csv")[2]
    assert "ivdose predict" in run("show", "ivdose-output/rule.ivdose")[2]
    assert "no rule" in run("predict", "ivdose-output/fit.ivdose", "new.csv", "--out", "x.csv")[2]


def test_the_whole_report_is_of_the_people_asked_for(run):
    part = fitted("partly_reached").reached()
    printed = json.loads(run(*SEPARABLE, "--reached", "--given", "L=0.25", "--at=0.5")[1])
    expected = part.given({"L": 0.25}).curve(0.5).lower[0]
    assert printed["rows"] == part.rows < 2000
    assert printed["curve"][0]["lower"] == pytest.approx(expected)
    assert ivdose.load("ivdose-output/fit.ivdose").curve(0.5).lower[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--given", "L"], "such as age=40"),
        (["--given", "L=1", "--given", "L=2"], "one value for a column"),
        (["--effect-by", "L"], "Give one --contrast"),
        (["--dose-rule", "best"], "highest or lowest"),
        (["--rule-on", "L"], "Add --dose-rule"),
        (["--shift", "max=10%"], "a cap or a floor"),
        (["--shift", "inf"], "a cap or a floor"),
    ],
)
def test_bad_flags_are_refused_before_the_file_is_read(run, flags, text):
    code, _, err = run("compare", "absent.csv", *ROLES, *flags)
    assert code == 2
    assert text in err
