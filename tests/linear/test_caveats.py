"""Designs in which the usual checks reassure falsely, and where the line's caveats are printed."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
JUDGES = "y ~ 1 | a ~ C(judge)"


def flat(text):
    return " ".join(text.split())


def judges(sizes, seed, push=0.5):
    """Valid instruments, and a dose with no effect."""
    rng = np.random.default_rng(seed)
    judge = np.repeat(np.arange(len(sizes)), sizes)
    u, v, noise = rng.normal(size=(3, len(judge)))
    dose = push * rng.normal(size=len(sizes))[judge] + u + v / 2
    return pd.DataFrame({"judge": judge, "a": dose, "y": u + noise})


def carriers(events_among_them=0):
    """100 carriers in 4,000 rows, and an event in one of a hundred of the others."""
    row = np.arange(4000)
    z = 1.0 * (row < 100)
    event = np.where(z, row < events_among_them, row % 100 == 0)
    return pd.DataFrame(
        {"z": z, "a": z + np.random.default_rng(0).normal(size=4000), "y": 1.0 * event}
    )


@pytest.mark.parametrize("cluster_size", [1, 10])
def test_categories_of_few_rows_or_clusters_keep_the_tests_size(cluster_size):
    """The usual test rejects in over half of these samples."""
    frames = (judges([150] * 4 + [max(2, cluster_size)] * 3, seed) for seed in range(30))
    cluster = "g" if cluster_size > 1 else None
    lines = [
        ivdose.two_stage(each.assign(g=each.index // cluster_size), formula=JUDGES, cluster=cluster)
        for each in frames
    ]
    assert sum(line.p_value < 0.05 for line in lines) <= 4
    assert "under the null" in lines[0].note


def test_that_test_is_the_score_test_and_is_saved(tmp_path):
    frame = judges([100, 100, 100, 2], 0)
    with pytest.warns(ivdose.IvdoseWarning, match="category of one, rests on so few rows"):
        ivdose.fit(frame, formula=JUDGES, assume="separable").save(tmp_path / "fit")
    line = ivdose.load(tmp_path / "fit").two_stage().at_level(0.99)
    indicators = pd.get_dummies(frame.judge, drop_first=True, dtype=float)

    def p_value(slope):
        error = frame.y - slope * frame.a
        scores = (indicators - indicators.mean()).mul(error - error.mean(), axis=0).to_numpy()
        score = scores.sum(0) @ np.linalg.solve(scores.T @ scores, scores.sum(0))
        return stats.beta.sf(score / 302, 3 / 2, (302 - 3) / 2)

    assert line.p_value == pytest.approx(p_value(0), abs=2e-3)
    assert p_value(line.confidence_set[0][0]) == pytest.approx(0.01, rel=0.05)


def test_no_event_among_few_carriers_is_no_evidence():
    """One event is expected, so the test is Pearson's, and not one with a variance near zero."""
    frame = carriers()
    with pytest.warns(ivdose.IvdoseWarning, match=r"Few events.*\(about 1\.1\)"):
        line = ivdose.two_stage(frame, formula="y ~ 1 | a ~ z")
    pearson = stats.chi2_contingency(pd.crosstab(frame.z, frame.y), correction=False).pvalue
    assert line.p_value == pytest.approx(pearson, rel=0.02)
    assert line.lower < 0 < line.upper
    assert abs(line.estimate) > 4 * line.std_error
    assert ivdose.two_stage(carriers(12), formula="y ~ 1 | a ~ z").lower > 0


def test_a_curve_warns_of_few_events_and_a_placebo_allows_for_them():
    frame = carriers().assign(other=lambda f: f.a + np.cos(f.index))
    with pytest.warns(ivdose.IvdoseWarning, match="Few events"):
        ivdose.fit(frame, formula="y ~ 1 | a ~ z", assume="separable")
    fit = ivdose.fit(frame, formula="other ~ 1 | a ~ z", assume="separable")
    assert "Few events" not in fit.summary()
    assert fit.placebo("y").p_value == pytest.approx(0.315, abs=0.01)


@pytest.mark.parametrize("lacking", ["rows", "clusters", "events", "nothing"])
def test_a_comparison_warns_if_one_instrument_of_several_is_thin(lacking):
    frame = judges([200] * 4 + [{"rows": 3, "clusters": 20}.get(lacking, 200)] * 3, 0)
    design = {"formula": JUDGES, "cluster": "g" if lacking == "clusters" else None}
    if lacking == "events":
        frame = carriers().assign(z2=lambda f: np.cos(f.index), a=lambda f: f.a + f.z2)
        design = {"formula": "y ~ 1 | a ~ z + z2"}
    both = ivdose.compare(frame.assign(g=frame.index // 20), **design, routes=["separable"])
    named = re.search(r"rests on so few (\w+)", flat(both.summary()))
    assert (named[1] if named else "nothing") == lacking


@pytest.mark.parametrize("count", [1, 2, 10])
def test_the_critical_value_is_that_of_montiel_olea_and_pflueger(count):
    """Instruments of equal precision have as many effective degrees of freedom as their number."""
    frame = judges([4] * (count + 1), 0)
    frame["a"] = frame.judge + np.resize([1.0, -1.0], len(frame))
    line = ivdose.two_stage(pd.concat([frame] * 10, ignore_index=True), formula=JUDGES)
    assert line.critical_f == pytest.approx(stats.ncx2.ppf(0.95, count, 10 * count) / count)
    assert f"critical value is {line.critical_f:.1f}" in flat(line.summary())
    assert ivdose.table(line).frame.loc["Critical effective F", "(1)"] == f"{line.critical_f:.1f}"


def test_one_noisy_instrument_raises_the_critical_value_towards_that_of_one():
    frame = judges([400] * 6, 0, push=0)
    frame["a"] *= np.where(frame.judge == 0, 100, 1)
    assert ivdose.two_stage(frame, formula=JUDGES).critical_f == pytest.approx(23.1, abs=0.05)


def test_many_weak_but_valid_instruments_seldom_disagree():
    lines = [ivdose.two_stage(judges([35] * 40, seed, 0.15), formula=JUDGES) for seed in range(40)]
    assert sum(bool(line.disagreement) for line in lines) <= 4


def test_an_invalid_instrument_disagrees_and_an_empty_set_is_called_so():
    frame = judges([300] * 4, 1, push=2)
    line = ivdose.two_stage(frame.assign(y=frame.y + (frame.judge == 2)), formula=JUDGES)
    statement = line.disagreement.removesuffix(" Try them one at a time.")
    assert re.match(r"The instruments disagree among .*\(p < 0.001\).*curve bends", statement)
    assert line.confidence_set == ()
    for text in line.finding, flat(line.summary()):
        assert statement in text
        assert "Anderson-Rubin set empty" in text
        assert "Anderson-Rubin interval" not in text


def test_instruments_that_disagree_head_the_summary_of_a_comparison():
    """The tiny category gives a second alert, which must come after."""
    frame = judges([300] * 4 + [2], 1, push=2)
    with pytest.warns(ivdose.IvdoseWarning, match="disagree among themselves"):
        both = ivdose.compare(frame.assign(y=frame.y + (frame.judge == 2)), formula=JUDGES)
    _title, body = both.summary().split("\n", maxsplit=1)
    assert flat(body).lstrip("- ").startswith(both.two_stage().disagreement)
    assert "disagree among" not in ivdose.compare(frame, formula=JUDGES).summary()


def test_each_f_is_printed_under_its_own_name_and_with_its_caveat(tmp_path):
    """Three heavy rows dominate the line, though not the curve, which has no alert of its own."""
    rng = np.random.default_rng(0)
    z, z2, u, noise = rng.normal(size=(4, 1000))
    z[:3] = 40
    frame = pd.DataFrame({"z": z, "z2": z2, "a": z + 0.3 * z2 + u, "y": u + noise})
    both = ivdose.compare(frame, formula="y ~ 1 | a ~ z + z2", routes=["separable", "triangular"])
    fit, line = both.fits["separable"], both.two_stage()
    fit.save(tmp_path / "fit")
    fit.report(tmp_path / "report.html")
    texts = [
        *(str(line), line.summary(), fit.summary(), fit.summary(details=True), both.summary()),
        *(ivdose.load(tmp_path / "fit").summary(), fit.first_stage().summary()),
        *(str(ivdose.table(each)) for each in (line, fit, both)),
        (tmp_path / "report.html").read_text("utf-8"),
    ]
    assert "variation lies in a few rows" in str(fit.direct_effect(0).slope())
    assert abs(line.first_stage_f - line.effective_f) > 1
    for text in map(flat, texts):
        assert "variation lies in a few rows" in text
        for name, value in ("irst-stage", line.first_stage_f), ("ffective", line.effective_f):
            assert re.search(rf"{name} F ([\d,]+\.\d)", text)[1] == f"{value:,.1f}"
