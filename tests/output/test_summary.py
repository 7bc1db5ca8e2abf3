"""The summary on one screen, and in full."""

from dataclasses import replace

import pytest

import ivdose


@pytest.fixture(scope="module")
def fit():
    draw = ivdose.simulate("curved", 1000)
    return ivdose.fit(draw.frame, **draw.roles)


def changed(fit, **fields):
    return ivdose.Fit(replace(fit.record, **fields), fit.curves, None)


def test_it_fits_a_screen_and_keeps_the_rest_for_details(fit):
    brief, full = fit.summary(), fit.summary(details=True)
    assert len(brief.splitlines()) <= 30
    assert brief.index("Average slope") < brief.index("straight line") < brief.index("E[Y(a)] with")
    for words in "kappa", "Exclusion", "bandwidth":
        assert words in full
        assert words not in brief


@pytest.mark.parametrize("details", [False, True])
def test_it_has_no_interval_at_another_level(fit, details):
    text = fit.summary(level=0.8, details=details)
    assert "95%" not in text
    assert f"{fit.two_stage().at_level(0.8).lower:.4g}" in text


def test_alerts_lead_in_full_and_no_note_is_dropped(fit):
    alert = "Read this first. " + "It matters a great deal. " * 8
    notes = [f"Note {j} is about the data. " + "Here is why. " * 20 for j in range(4)]
    noted = changed(fit, alerts=(alert,), notes=(alert, *notes))
    text = noted.summary()
    assert len(text.splitlines()) <= 34
    assert " ".join(text.split("\n\n")[1].split()) == alert.strip()
    assert all(f"Note {j} is about the data." in text for j in range(4))
    assert "The notes in full" in text
    assert " ".join(noted.summary(details=True).split()).count("Here is why.") == 80
    assert noted.plot().get_suptitle() == "Read this first."
    assert "Read this first" in noted._repr_html_()


def test_control_characters_are_escaped(fit):
    roles = replace(fit.record.roles, outcome="Y\x1b[2J", covariates=("L\r\n\u202e",))
    hostile = changed(fit, roles=roles)
    for text in hostile.summary(), hostile.summary(details=True), repr(hostile):
        assert text.replace("\n", "").isprintable()
        assert r"Y\x1b[2J" in text
