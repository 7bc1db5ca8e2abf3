"""Each notebook runs, and shows what its prose says that it does.

tools/check-install runs this file against an installed wheel.
"""

import zipfile
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

pytestmark = pytest.mark.slow


def test_the_wald_ratio_finds_the_curve(run):
    lesson = run("lesson_1_confounding")
    assert lesson.plots == {"1-diagram", "1-confounding", "1-curve", "1-curved"}
    assert lesson.warned == []
    assert lesson.groups.U.iloc[0] > 0.2 > -0.2 > lesson.groups.U.iloc[-1]
    assert lesson.example.mean_Y.iloc[:2].max() < 6 == lesson.example.mean_Y["difference"]

    table = lesson.by_hand.set_index("truth", drop=False)
    outer = table.drop(0)
    assert (outer.wald - outer.truth).abs().max() < 0.05
    assert (outer.observed - outer.truth).abs().min() > 0.1
    assert (np.sign(outer.denominator) == np.sign(outer.truth)).all()
    assert abs(table.denominator[0]) < outer.denominator.abs().min() / 10

    assert lesson.curve.identified.all()
    assert (lesson.curve.estimate - lesson.curve.dose).abs().max() < 0.05
    contrast = lesson.fit.contrast(0.5, -0.5)
    assert contrast.lower < 1 < contrast.upper
    bent = lesson.bent_fit.curve(lesson.doses)
    assert (bent.estimate - np.sin(3 * bent.dose)).abs().max() < 0.1

    assert lesson.uneven.mean_Y["difference"] == 8
    assert (lesson.by_size.wald.pct_change().dropna() < -0.4).all()
    assert lesson.by_size.observed.min() > 0.15


def test_the_formula_holds_and_a_cover_closes_its_gaps(run):
    lesson = run("lesson_2_cover")
    pictures = {"diagram", "relevance", "single-weights", "p-values", "cover", "binary"}
    assert lesson.plots == {f"2-{name}" for name in pictures}
    *beside_gaps, two_values = lesson.warned
    assert ["`unreached`" in text for text in beside_gaps] == [True, True]
    assert "only two values" in two_values

    # The equations in the prose are those of the simulation.
    people, rng = lesson.people, np.random.default_rng(1)
    confounder = people.Y - people.A + people.L / 2
    for uniform in confounder, people.Z + people.L / 2, 3 * people.L:
        assert ks_2samp(uniform, rng.uniform(-1.5, 1.5, len(people))).statistic < 0.005
    push = np.where(rng.random(len(people)) < 0.7, people.Z, -confounder)
    dose = np.tanh(push + rng.normal(size=len(people)) / 2)
    for partner in 1, people.Z, confounder:
        assert ks_2samp(dose * partner, people.A * partner).statistic < 0.005

    table = lesson.by_hand
    assert (table["κ"] > 0).all()
    assert (table["μ"] - table.truth).abs().max() < 0.1 < (table.truth - table.observed).min()
    assert table["μ"].mean() == pytest.approx(0.6, abs=0.03)

    def keeps_its_sign(weight, dose):
        kappa = lesson.population.at(dose, np.linspace(-0.5, 0.5, 5), lesson.weights[weight])
        return np.sign(kappa.relevance).nunique() == 1

    assert not any(keeps_its_sign("Z", dose) for dose in (-0.2, 0, 0.2))
    assert all(keeps_its_sign("Z", dose) for dose in lesson.doses if abs(dose) > 0.25)
    assert not any(keeps_its_sign("Z²", dose) for dose in (-0.7, 0.7))
    assert all(keeps_its_sign("Z²", dose) for dose in lesson.doses if abs(dose) < 0.51)

    at_gaps = {name: fit.curve([-0.7, 0, 0.7]).identified for name, fit in lesson.alone.items()}
    assert at_gaps["π = Z"].tolist() == [True, False, True]
    assert at_gaps["π = Z²"].tolist() == [False, True, False]
    passes = lesson.test.p_values < 0.05
    assert passes["Z"][abs(passes.index) > 0.6].all()
    assert passes["Z²"][abs(passes.index) < 0.4].all()
    for fit in lesson.together.values():
        curve = fit.curve(lesson.doses)
        assert curve.identified.all()
        assert curve.unreached.max() < 0.1
        assert (curve.estimate - curve.dose).abs().max() < 0.1

    assert (np.diff(list(lesson.blind_spots.values())) > 0.2).all()
    assert lesson.gap.curve([-0.6, 0, 0.6]).identified.tolist() == [True, False, True]
    assert lesson.uncentred == pytest.approx(table.observed.mean(), abs=0.05)


def test_the_aipw_score_survives_one_wrong_nuisance(run):
    lesson = run("lesson_3_score")
    assert lesson.plots == {"3-scores", "3-robustness"}
    assert lesson.warned == []
    shown = lesson.shown
    np.testing.assert_allclose(shown.response, shown.dose - 0.125, atol=1e-6)
    assert (shown.outcome_mean < shown.response).all()

    score, dose = lesson.by_hand.AIPW, lesson.rows.A
    assert score[dose < 0.5].std() > score[dose > 0.8].std() > lesson.rows.Y.std()
    assert (lesson.curve.estimate - lesson.curve.dose).abs().max() < 0.03
    broken = {case: set(row.index[row.abs() > 0.05]) for case, row in lesson.bias.iterrows()}
    assert broken == {
        "All right": set(),
        "μ wrong": {"OR"},
        "κ wrong": {"IPW"},
        "Both wrong": {"OR", "IPW", "AIPW"},
    }
    both_wrong = lesson.bias.loc["Both wrong"]
    assert both_wrong["AIPW"] / both_wrong["OR"] == pytest.approx(0.5, abs=0.05)
    assert lesson.agreement > 0.95
    assert lesson.shrinkage.tolist() == pytest.approx([0.5, 0.5, 0.25], abs=0.03)
    assert (lesson.aipw_bias.abs() > 0.05).tolist() == [False, False, True, True]


def test_the_tests_see_what_they_can_and_bounds_cover_the_rest(run):
    lesson = run("lesson_4_diagnostics")
    assert lesson.plots == {"4-weak", "4-omega", "4-additivity"}
    rejection, disagreement, *others = lesson.warned
    assert "Additivity is rejected" in rejection
    assert "disagrees with two-stage least squares" in disagreement
    assert all("`unreached`" in text for text in others)

    strong, weak, useless = lesson.weak.itertuples()
    assert (strong.identified, useless.identified) == (1, 0)
    assert strong.strength > weak.strength > useless.strength
    assert strong.interval_width < weak.interval_width < useless.interval_width == np.inf
    assert strong.relevance_p < 0.05 < weak.relevance_p

    sample = lesson.draws["Non-additive"]
    noise = 4 * (np.arctanh(sample.frame.A) - 0.75 * sample.frame.Z + sample.confounder / 2)
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=0.03)
    np.testing.assert_allclose(lesson.omega["Additive"], 1, atol=1e-6)
    np.testing.assert_allclose(lesson.omega["Weakly additive"], 1 + lesson.hidden / 3, atol=1e-6)
    assert lesson.omega["Non-additive"].min() < 0
    too_high = lesson.shifted.curve(lesson.doses).estimate - lesson.doses
    np.testing.assert_allclose(too_high, 0.25, atol=0.08)

    rejected = lesson.p_values < 0.05
    assert rejected["Non-additive"].all()
    assert not rejected.drop(columns="Non-additive").any(axis=None)
    contrasts = [fit.contrast(0.75, -0.75) for fit in lesson.fits.values()]
    assert [each.lower < 1.5 < each.upper for each in contrasts] == [True, False, True]

    assert lesson.widened.lower < 0.5 < lesson.usual.lower
    assert np.sqrt(lesson.needed) == pytest.approx(0.5, abs=0.07)
    assert lesson.small.interval_product < lesson.true_product < lesson.breakdown.interval_product
    _, small, weakest, large = lesson.trials.itertuples()
    assert large.strength == pytest.approx(small.strength, rel=0.3)
    assert weakest.in_the_middle < weakest.identified < 1


def test_jtpa_gives_a_curve_only_if_rows_are_independent(jtpa_path, run, capsys):
    lesson = run("lesson_5_jtpa")
    pictures = {"5-instrument", "5-section-7", "5-routes", "5-relevance"}
    assert lesson.plots - {"5-crosscheck"} == pictures
    assert "5-crosscheck" in lesson.plots or "R cannot be used here" in capsys.readouterr().out
    assert "Give that group as the cluster" in lesson.warned[0]
    assert len(lesson.places) == 15
    assert lesson.places.index[-1] > 5 * lesson.places.index[-2]

    relevant = (lesson.papers_test.p_values < 0.05).any(axis=1)
    assert relevant.index[~relevant].tolist() == [11]
    assert lesson.levels[lesson.median.argmax()] == 12
    assert lesson.confounded[-1] > lesson.confounded[0]

    fits = lesson.compared.fits
    rise, fall = fits["additive"].contrast(12, 11), fits["additive"].contrast(13, 12)
    assert rise.lower > 2000
    assert fall.upper < 0 < rise.estimate / 2 < -fall.estimate
    assert not fits["additive"].assumption_test().rejected
    assert fits["triangular"].assumption_test().rejected
    assert fits["triangular"].contrast(13, 12).estimate > 0
    for step in fits["separable"].contrast(12, 11), fits["separable"].contrast(13, 12):
        assert step.lower < 0 < step.upper
        assert "A prior supplies" in step.note
    assert lesson.compared.two_stage().first_stage_f < 5

    assert len(lesson.relevance.cover().uncovered) > 1
    assert lesson.adjusted < 0.05
    assert lesson.falsification.set_index("dose").p_value.idxmin() == 11
    assert lesson.additive.curve(lesson.years).identified.all()
    assert not lesson.clustered.fits["additive"].curve(lesson.years).identified.any()
    assert not lesson.clustered.curve(lesson.years).identified.any()
    assert lesson.jackknife > lesson.moves.abs().max() > 2 * lesson.whole.std_error


def test_the_papers_procedure_arrives_at_its_table(run):
    lesson = run("lesson_6_procedure")
    assert lesson.plots == {"6-weights", "6-cover", "6-curve"}
    assert lesson.warned == []
    peaks = [lesson.grid.Z[np.argmax(weight(lesson.grid))] for weight in lesson.weights]
    assert peaks == pytest.approx(np.arctanh(lesson.centres), abs=0.3)
    assert (np.diag(lesson.test.p_values.loc[lesson.centres]) < 0.05).all()
    assert lesson.cross_validated == np.inf
    assert lesson.by_formula == pytest.approx(lesson.at_centre.std_error, rel=0.1)

    ours, error, published = lesson.row.to_numpy().T
    assert (np.abs(ours - published) < 2 * error).all()
    assert lesson.row.ours["bias"] < lesson.row.ours["RMSE"] / 4
    table = pd.read_csv(files("ivdose_paper.published") / "tables_d1_d3.csv")
    table = table.set_index(list(table.columns[:5])).sort_index()
    assert published.tolist() == table.loc["D.1", 5000, "iv", "aipw", "0.5"].tolist()

    assert min(lesson.coverage.values()) > 0.88
    assert lesson.width["h = 0.1"] > lesson.width["Cross-validated"]
    assert lesson.error_outside > 10 * lesson.error_inside


def test_a_linear_first_stage_needs_a_control_function(run):
    lesson = run("lesson_7_linear")
    assert lesson.plots == {"7-bias", "7-routes", "7-binary"}
    below_middle, above_middle = lesson.bias["Linear"].iloc[4:6]
    assert min(below_middle, -above_middle) > 3 * lesson.bias["Mixture"].abs().max()
    assert (lesson.by_hand["control function"] - lesson.by_hand.truth).abs().max() < 0.06
    assert lesson.of_control == pytest.approx(0.6 / 0.72, abs=0.04)
    for table in lesson.on_linear, lesson.on_binary:
        additive, triangular = table.itertuples()
        assert additive.rmse > 5 * triangular.rmse
        assert additive.covered < 0.5 < 0.8 < triangular.covered
        assert additive.p_value < 0.01
    assert lesson.on_linear.p_value["triangular"] > 0.05
    assert np.isnan(lesson.on_binary.p_value["triangular"])
    left, right = lesson.binary_fits["additive"].curve([-0.3, 0.3]).estimate
    assert left > 1 > -1 > right


def test_each_assumption_holds_in_one_world_and_fails_in_the_others(run):
    lesson = run("lesson_8_assumptions")
    assert lesson.plots == {"8-worlds"}
    rmse = lesson.rmse.to_numpy()
    on_diagonal = np.eye(3, dtype=bool)
    assert rmse[on_diagonal].max() < 0.07
    assert rmse[~on_diagonal].min() > 2 * rmse[on_diagonal].max()

    rejected = lesson.p_values < 0.05
    assert rejected["additive"].tolist() == [False, True, True]
    assert rejected["triangular"].tolist()[:2] == [False, False]
    assert any("mixture" in note for note in lesson.compared["A lottery"].fits["triangular"].notes)
    assert not rejected["separable"].any()

    truth = 2 * np.sin(1)
    for world, comparison in lesson.compared.items():
        known = comparison.fits[lesson.right_route[world]].contrast(1, -1)
        unknown = comparison.contrast(1, -1)
        assert unknown.lower < truth < unknown.upper
        assert unknown.upper - unknown.lower > known.upper - known.lower
        separable = comparison.fits["separable"].contrast(1, -1)
        assert separable.lower < truth < separable.upper

    assert lesson.too_high == pytest.approx({"A lottery": 0.16, "A subsidy": 0.3}, abs=0.04)
    assert lesson.fourth.contrast(1, -1).lower > truth
    assert not lesson.fourth.assumption_test().rejected


def test_the_tutorial_ends_with_a_figure_and_a_table_for_a_paper(run):
    study = run("tutorial", greyscale={"card-figure"})
    assert study.plots == {"card-routes", "card-figure"}
    assert (study.means.diff().iloc[1] > 0).all()
    assert study.line.estimate == pytest.approx(0.132, abs=0.0005)  # Wooldridge, Example 15.4
    assert 10 < study.line.first_stage_f < 15

    compared, college = study.compared, study.college
    assert compared.curve(range(1, 19)).identified.tolist() == [False] * 5 + [True] * 13
    assert any("A prior, and not the data" in note for note in compared.notes)
    for route in "pooled", "triangular", "separable":
        own = compared.fits[route].contrast(16, 12)
        assert own.estimate == pytest.approx(4 * study.line.estimate, abs=0.2)
        assert college.lower < own.lower < own.upper < college.upper

    assert 0 < study.tolerated < study.reduced_form / 2

    assert Path("card-figure.pdf").read_bytes().startswith(b"%PDF")
    assert f"{college.upper:.3f}" in Path("card-table.tex").read_text(encoding="utf-8")
    assert zipfile.is_zipfile("card-table.docx")


def test_a_rule_needs_the_instrument_and_a_curve_needs_its_reach(run):
    lesson = run("lesson_9_tailoring")
    assert lesson.plots == {"9-given"}
    assert lesson.modification.p_value < 0.001
    best = lesson.best
    assert (best.instrument - best.truth).abs().max() < 0.2
    assert (best.regression - best.truth).min() > 0.4
    assert 0 < lesson.rule.gain.lower < 0.32 < lesson.rule.gain.upper
    assert lesson.raised.lower < -0.125 < lesson.raised.upper
    assert lesson.capped.lower < lesson.truth < lesson.capped.upper

    assert any("reached()" in text for text in lesson.warned)
    assert lesson.whole.average_slope().lower > 0
    assert lesson.part.average_slope().lower < 1 < lesson.part.average_slope().upper
    assert lesson.idle.finding.startswith("There is no evidence")
    assert np.ptp(lesson.idle.predict(lesson.noise)) > 0
    assert "reached()" not in lesson.blind.summary()
