"""`Fit.save` and `ivdose.load`."""

import json
import zipfile
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ivdose

FIXTURES = Path(__file__).parent / "fixtures"
DOSES = [0.375, -0.625, 0.123, 4]


@pytest.mark.parametrize(
    ("design", "options"),
    [("curved", {"repeats": 3}), ("discrete", {}), ("clustered", {"weighting": "Z"})],
)
def test_a_loaded_fit_answers_as_the_original(tmp_path, design, options):
    draw = ivdose.simulate(design, 2000)
    fit = ivdose.fit(draw.frame, **draw.roles, **options)
    fit.save(tmp_path / "fit")
    loaded = ivdose.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.curve(DOSES, 0.9), fit.curve(DOSES, 0.9), rtol=1e-12)
    pd.testing.assert_frame_equal(loaded.derivative(DOSES), fit.derivative(DOSES), rtol=1e-12)
    assert astuple(loaded.contrast(*DOSES[:2])) == pytest.approx(astuple(fit.contrast(*DOSES[:2])))
    assert loaded.summary() == fit.summary()
    assert loaded.record == fit.record
    with pytest.raises(ivdose.DataError, match="needs the rows"):
        loaded.falsification(0.5)


def test_a_version_1_file_still_opens_whole():
    """The two fixtures were written together by the first release. Never regenerate them."""
    fit = ivdose.load(FIXTURES / "version_1.ivdose")
    expected = json.loads((FIXTURES / "version_1.json").read_text())
    for name in "curve", "derivative":
        table = pd.DataFrame(expected[name])
        pd.testing.assert_frame_equal(
            getattr(fit, name)(table.dose)[table.columns], table, rtol=1e-7
        )
    effect = fit.contrast(0.6, 0)
    assert [effect.estimate, effect.lower, effect.upper] == pytest.approx(expected["contrast"])
    assert (fit.rows, fit.dropped, list(fit.notes)) == tuple(expected["record"])


def test_a_version_1_file_says_that_it_holds_no_specification_test(tmp_path):
    fit = ivdose.load(FIXTURES / "version_1.ivdose")
    assert np.isnan(fit.assumption_test().p_value)
    assert "saved before fits held a verdict" in fit.summary()
    with pytest.raises(ivdose.DataError, match="no two-stage line"):
        fit.two_stage()
    fit.save(tmp_path / "again")
    pd.testing.assert_frame_equal(ivdose.load(tmp_path / "again").curve(), fit.curve())


@pytest.mark.parametrize("route", ["additive", "triangular"])
def test_a_version_2_file_still_opens_whole(route):
    """These fixtures were written together too. Never regenerate them."""
    fit = ivdose.load(FIXTURES / f"version_2_{route}.ivdose")
    expected = json.loads((FIXTURES / "version_2.json").read_text())[route]
    for name in "curve", "derivative":
        table = pd.DataFrame(expected[name])
        pd.testing.assert_frame_equal(
            getattr(fit, name)(table.dose)[table.columns], table, rtol=1e-7
        )
    assert [fit.assumption_test().p_value, fit.two_stage().upper] == expected["verdict and line"]
    assert (fit.assume, fit.record.roles.sample_weight) == (route, "w")


@pytest.mark.parametrize("name", ["pooled", "logit"])
def test_a_version_3_file_still_opens_whole(name):
    """These fixtures were written together too. Never regenerate them."""
    fit = ivdose.load(FIXTURES / f"version_3_{name}.ivdose")
    expected = json.loads((FIXTURES / "version_3.json").read_text())[name]
    table = pd.DataFrame(expected["curve"])
    pd.testing.assert_frame_equal(fit.curve(table.dose)[table.columns], table, rtol=1e-7)
    assert str(fit.contrast(0.625, -0.625)) == expected["contrast"]
    assert fit.two_stage().at_level(0.8).upper == pytest.approx(expected["line at 80%"])
    assert [fit.record.estimator, fit.record.options] == expected["estimator"]


@pytest.mark.parametrize("name", ["logit", "comparison"])
def test_a_version_4_file_still_opens_whole(name):
    """The numbers are those of the results before they were saved. Never regenerate them."""
    result = ivdose.load(FIXTURES / f"version_4_{name}.ivdose")
    expected = json.loads((FIXTURES / "version_4.json").read_text())[name]
    for question in "curve", "derivative":
        table = pd.DataFrame(expected[question])
        pd.testing.assert_frame_equal(
            getattr(result, question)(table.dose)[table.columns], table, rtol=1e-7
        )
    effect = result.contrast(0.625, -0.625)
    assert [effect.lower, effect.upper, effect.p_value] == pytest.approx(expected["contrast"])
    assert result.two_stage().at_level(0.8).upper == pytest.approx(expected["line at 80%"])
    assert result.bins.design_effect == expected["design effect"]


def test_a_version_4_comparison_keeps_its_fits_and_tests():
    both = ivdose.load(FIXTURES / "version_4_comparison.ivdose")
    expected = json.loads((FIXTURES / "version_4.json").read_text())["comparison"]
    assert both.tests == expected["tests"]
    limits = {name: fit.curve(0.625).upper[0] for name, fit in both.fits.items()}
    assert limits == pytest.approx(expected["fits"])


def test_damage_is_named(awkward_fit, tmp_path):
    path = tmp_path / "fit"
    awkward_fit.save(path)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 0xFF
    for damaged in b"", whole[:100], whole[:-30], bytes(flipped), b"dose,estimate\n":
        path.write_bytes(damaged)
        with pytest.raises(ivdose.DataError, match="not a whole saved fit"):
            ivdose.load(path)
    with pytest.raises(ivdose.DataError, match="Cannot read"):
        ivdose.load(tmp_path / "absent")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "fit", "w") as archive:
        archive.writestr("fit.json", json.dumps({"format": "ivdose-fit", "format_version": 99}))
    with pytest.raises(ivdose.DataError, match=r"version 99.*Upgrade"):
        ivdose.load(tmp_path / "fit")


def test_an_interrupted_save_leaves_the_earlier_file(awkward_fit, tmp_path, monkeypatch):
    path = tmp_path / "fit"
    path.write_bytes(b"earlier")

    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "save", interrupt)
    with pytest.raises(KeyboardInterrupt):
        awkward_fit.save(path)
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"earlier")]
