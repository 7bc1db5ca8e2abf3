"""The results of the paper's functions describe themselves as the other results do."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ivdose


@pytest.fixture(scope="module")
def draw():
    return ivdose.simulate("curved", 600)


def test_a_bootstrap_states_its_level_and_draws_its_limits(draw):
    result = ivdose.bootstrap(draw.frame, lambda rows: rows[["A", "Y"]].mean(), reps=20, level=0.8)
    assert "80% percentile" in result.summary()
    assert result.notes == ()
    ax = Figure().add_subplot()
    assert result.plot(ax=ax) is ax.figure
    drawn = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(drawn, result.table[["lower", "upper"]])


def test_a_bootstrap_keeps_its_warning_and_says_when_replicates_are_too_few(draw):
    def sometimes(rows):
        return rows["Y"].mean() if rows["source_id"].iloc[0] == 0 else np.nan

    with pytest.warns(ivdose.IvdoseWarning) as caught:
        result = ivdose.bootstrap(draw.frame, sometimes, reps=10)
    failures, too_few = result.notes
    assert failures == str(caught[0].message)
    assert "Raise `reps`" in too_few
    counted = sum(bar.get_height() for bar in result.plot().axes[0].patches)
    assert counted == 10 - result.table["failed"].item()


def test_an_effect_says_why_it_has_no_answer_and_when_the_one_step_estimate_misleads():
    weak = ivdose.Effect(reason="too weak", strength=0.1, one_step=1.0, one_step_std_error=0.1)
    assert "Not identified: too weak" in weak.summary()
    assert "Do not rely" in weak.notes[1]
    assert ivdose.Effect(1.0, 0.1, 0.8, 1.2, True, "", 0.9, 1.0, 0.1).notes == ()


def test_a_relevance_test_says_when_nothing_is_covered(draw):
    test = ivdose.relevance_test(draw.frame, treatment="A", weighting="L", at=[0.0, 5.0])
    assert "No weight is shown to be relevant at any" in test.summary(alpha=1e-6)
    assert repr(test) == "<ivdose.RelevanceTest of 1 weight at 2 doses>"


def test_a_breakdown_has_words_for_each_case():
    assert "not identified" in ivdose.Breakdown(np.nan, 0.0).summary()
    assert "holds zero already" in ivdose.Breakdown(0.1, 0.0).summary()
    assert "interval does at 0.05" in ivdose.Breakdown(0.1, 0.05).summary()


def test_a_simulation_draws_its_true_curve(draw):
    _, curve = draw.plot().axes[0].lines
    doses, heights = curve.get_data()
    np.testing.assert_allclose(heights, np.sin(3 * doses) + doses**2)
