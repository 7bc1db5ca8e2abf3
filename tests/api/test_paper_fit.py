"""`paper_fit`: Section 4 in one call."""

import numpy as np
import pandas as pd
import pytest

import ivdose

ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
ENDS = ivdose.Cover([ivdose.Region(-0.9, -0.35, "Z"), ivdose.Region(0.35, 0.9, "Z")])
AT = np.array([-0.6, -0.4, 0.4, 0.6])


@pytest.fixture(scope="module")
def frame():
    return ivdose.simulate("paper", 4000, seed=1).frame


@pytest.fixture(scope="module")
def paper(frame):
    return ivdose.paper_fit(frame, **ROLES)


def test_it_finds_the_curve_that_ignoring_confounding_misses(paper):
    curve = paper.curve(AT)
    assert np.abs(curve["estimate"] - AT).max() < 0.15
    assert np.abs(curve["nuc_aipw"] - AT).min() > 0.1


def test_it_is_the_public_steps_in_turn(frame, paper):
    predictors = {role: ROLES[role] for role in ("treatment", "instruments", "covariates")}
    test = ivdose.relevance_test(frame, **predictors, scale=2 * np.sqrt(5))
    pd.testing.assert_frame_equal(paper.relevance.p_values, test.p_values)
    recipe = ivdose.Recipe.paper(guarded=True)
    scores = ivdose.cross_fit(frame, **ROLES, weighting=test.cover(), recipe=recipe)
    pd.testing.assert_frame_equal(paper.scores[scores.columns], scores)
    last = paper.bandwidths.iloc[-1]
    curve = paper.curve([0.5, 0.7]).rename(columns={"estimate": "iv_aipw"})
    for name, score in scores.items():
        by_hand = ivdose.local_linear(
            frame["A"], score, [0.5, 0.7], region=last[["lower", "upper"]]
        )
        np.testing.assert_allclose(curve[name], by_hand["estimate"])


def test_a_learned_weight_serves_the_doses_about_its_centre(paper):
    """Far from it, the test's wide window can hide a zero of κ."""
    cover = paper.cover
    for centre in [weight.centre for weight in paper.relevance.weightings.values()][1::2]:
        assert cover.regions[cover.locate(centre)].weighting.centre == centre


def test_the_curve_reaches_the_ends_of_a_region_and_never_crosses_a_gap(frame):
    paper = ivdose.paper_fit(frame, **ROLES, weighting=ENDS, bandwidth=1e9)
    rows = frame["A"].between(0.35, 0.9)
    line = np.polyfit(frame["A"][rows], paper.scores["iv_aipw"][rows], 1)
    curve = paper.curve([0.35, 0.9, 0.0, 7.0])
    np.testing.assert_allclose(curve["estimate"][:2], np.polyval(line, [0.35, 0.9]))
    assert curve.iloc[2:].drop(columns=["dose", "identified", "reason"]).isna().all(axis=None)
    assert list(curve["reason"][2:]) == [
        "outside the cover that was given",
        "outside the observed doses",
    ]
    assert len(paper.plot().axes[0].lines) == 2 * 6


def test_a_binary_instrument_leaves_the_middle_without_an_estimate():
    draw = ivdose.simulate("binary_instrument", 2000)
    paper = ivdose.paper_fit(draw.frame, **draw.roles, weighting="Z", over=(-0.8, 0.8))
    assert list(paper.curve([0.0, 0.8, 0.85])["reason"]) == [
        "no weight is shown to be relevant",
        "",
        "outside the doses that were tested",
    ]


def test_a_discrete_treatment_gets_the_mean_score_of_each_level():
    draw = ivdose.simulate("discrete", 2000)
    paper = ivdose.paper_fit(draw.frame, **draw.roles | {"covariates": []})
    means = paper.scores["iv_aipw"].groupby(draw.frame["A"]).mean()
    assert means.notna().sum() >= 2
    np.testing.assert_allclose(paper.curve()["estimate"], means)
    assert paper.curve(0.7)["reason"].item() == "not a level of the treatment"


def test_a_useless_instrument_gives_no_curve_and_says_so(frame):
    noise = frame.assign(Z=np.random.default_rng(0).normal(size=len(frame)))
    with pytest.warns(ivdose.IvdoseWarning, match="so there is no curve"):
        paper = ivdose.paper_fit(noise, **ROLES)
    assert paper.curve()["estimate"].isna().all()
    assert "No dose is covered" in [text.get_text() for text in paper.plot().axes[1].texts]


def test_a_cover_that_chance_could_explain_is_doubted(frame):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(frame), 5))).add_prefix("Z")
    with pytest.warns(ivdose.IvdoseWarning) as caught:
        ivdose.paper_fit(frame.join(noise), outcome="Y", treatment="A", weighting=list(noise))
    assert "may be chance" in str(caught[0].message)


def test_the_guards_make_the_curve_free_of_units(frame):
    plain = ivdose.paper_fit(frame, **ROLES, weighting=ENDS).curve(AT)
    moved = frame.assign(Y=100 + 3 * frame["Y"], L=1000 * frame["L"])
    found = ivdose.paper_fit(moved, **ROLES, weighting=ENDS).curve(AT)
    np.testing.assert_allclose(found["estimate"], 100 + 3 * plain["estimate"], atol=2e-3)


def test_the_guards_tame_a_covariate_with_tails(frame):
    """Far out in a normal covariate the fitted κ crosses zero, and the kernel δ is huge."""
    tailed = frame.assign(X=np.random.default_rng(0).standard_t(5, len(frame)))
    options = {**ROLES, "covariates": ["L", "X"], "weighting": ENDS}
    guarded = ivdose.paper_fit(tailed, **options)
    assert np.abs(guarded.curve(AT)["estimate"] - AT).max() < 0.2
    with pytest.warns(ivdose.IvdoseWarning, match="leaves the range of the outcome"):
        ivdose.paper_fit(tailed, **options, recipe=ivdose.Recipe.paper())


def test_six_covariates_get_additive_splines_and_a_note(frame):
    more = pd.DataFrame(np.random.default_rng(0).normal(size=(len(frame), 5)), columns=[*"VWXST"])
    wide = frame.join(more).assign(Y=frame["Y"] + more.sum(axis=1) / 4)
    roles = ROLES | {"covariates": ["L", *more]}
    paper = ivdose.paper_fit(wide, **roles)
    assert np.abs(paper.curve(AT)["estimate"] - AT).max() < 0.2
    assert any("do not suit 7 numeric columns" in note for note in paper.notes)
    with pytest.warns(ivdose.IvdoseWarning, match="do not suit 6 numeric covariates"):
        scores = ivdose.cross_fit(
            wide, **roles, weighting=paper.cover, recipe=ivdose.Recipe.paper()
        )
    pd.testing.assert_frame_equal(scores, paper.scores[scores.columns])


def test_sampling_weights_undo_selection_on_the_outcome():
    frame = ivdose.simulate("paper", 10_000, seed=1).frame
    chance = np.where(frame["Y"] > frame["A"], 0.8, 0.25)
    survey = frame.assign(w=1 / chance)[np.random.default_rng(0).random(len(frame)) < chance]
    weighted = ivdose.paper_fit(survey, **ROLES, weighting=ENDS, sample_weight="w")
    ignored = ivdose.paper_fit(survey, **ROLES, weighting=ENDS)
    assert np.abs(weighted.curve(AT)["estimate"] - AT).max() < 0.2
    assert (ignored.curve(AT)["estimate"] - AT).min() > 0.3
    rows = survey["A"].between(0.35, 0.9)
    by_hand = ivdose.local_linear(
        survey["A"][rows], weighted.scores["iv_aipw"][rows], 0.6, sample_weight=survey["w"][rows]
    )
    assert weighted.curve(0.6)["estimate"].item() == pytest.approx(by_hand["estimate"].item())


def test_jtpa_has_a_curve_at_the_levels_that_are_covered(jtpa_path):
    frame = pd.read_csv(jtpa_path)
    curve = ivdose.paper_fit(frame.assign(A=frame["A"].clip(8, 15)), **ROLES).curve()
    assert curve["identified"].sum() >= 4
    assert not curve.set_index("dose")["identified"][11]  # as the paper finds, given sex


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed_effects": ["i"]}, "no fixed effects"),
        ({"cluster": ["i", "j"]}, "two-way"),
        ({"over": (3, 4)}, "selects no row"),
        ({"over": (0, 1), "weighting": ENDS}, "not tested"),
        ({"instruments": []}, "`instruments` to learn"),
        ({"alpha": 5}, "alpha"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(frame, options, message):
    grouped = frame.assign(i=np.arange(len(frame)) % 40, j=np.arange(len(frame)) // 100)
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.paper_fit(grouped, **ROLES | options)


@pytest.mark.np
def test_mgcv_and_np_give_the_same_curves():
    frame = ivdose.simulate("paper", 1500).frame
    ours, theirs = (
        ivdose.paper_fit(frame, **ROLES, over=(0.4, 0.8), centres=0.6, backend=backend)
        for backend in ("spline", "r")
    )
    assert [engine.split()[0] for engine in theirs.engines.values()] == ["mgcv", "np"]
    curves = [each.curve([0.5, 0.6, 0.7])[["estimate", "nuc_aipw"]] for each in (ours, theirs)]
    assert curves[0].notna().all(axis=None)
    # A fifth of the estimate's sampling error. The two learn different weights.
    np.testing.assert_allclose(*curves, atol=0.03)
