import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2


def test_each_row_is_the_contrast_of_given(separable):
    row = separable.effect_by("L", 1, -1).table.iloc[4]
    effect = separable.given({"L": row.value}).contrast(1, -1)
    expected = [effect.estimate, effect.lower, effect.upper]
    assert [row.estimate, row.lower, row.upper] == pytest.approx(expected, abs=2e-3)


def test_categories_get_their_own_effects(separable):
    found = separable.effect_by("G", 1, -1)
    assert found.table.value.tolist() == ["a", "b", "c"]
    assert found.table.estimate.to_numpy() == pytest.approx([0, 2, 0], abs=0.4)
    assert (found.test.degrees_of_freedom, found.p_value < 1e-6) == (2, True)
    assert [tick.get_text() for tick in found.plot().axes[0].get_xticklabels()] == ["a", "b", "c"]


def test_a_modification_without_a_trend_is_found(peaked, fit_to):
    frame = peaked(5000, tilt=0)
    frame["Y"] += frame.A * np.abs(frame.L)
    found = fit_to(frame).effect_by("L", 1, -1)
    assert found.p_value < 0.001
    assert found.table.estimate.iloc[[0, 10, -1]].tolist() == pytest.approx(
        [3.9, 0.4, 3.9], abs=0.7
    )


@pytest.mark.parametrize("assume", ["pooled", "triangular", "separable"])
def test_a_covariate_that_screening_passes_over_may_modify_the_effect(peaked, fit_to, assume):
    frame = peaked(tilt=0, route=assume)
    others = np.random.default_rng(1).normal(size=(9, len(frame)))
    frame[[f"X{j}" for j in range(9)]] = others.T
    frame["Y"] += others[1:].sum(axis=0) + 0.5 * frame.A * frame.X0
    found = fit_to(frame, assume, covariates=["L", *frame.columns[-9:]]).effect_by("X0", 1, -1)
    assert np.polyfit(found.table.value, found.table.estimate, 1)[0] == pytest.approx(1, abs=0.3)


def test_without_modification_the_p_values_are_not_small(peaked, fit_to):
    frames = (peaked(800, seed, tilt=0) for seed in range(30))
    p_values = np.array([fit_to(frame).effect_by("G", 1, -1).p_value for frame in frames])
    assert (p_values < 0.05).sum() <= 4
    assert 0.35 < p_values.mean() < 0.75


def test_clustered_copies_of_the_rows_add_nothing(peaked, fit_to):
    frame = peaked(1000, tilt=0.1).rename_axis("person").reset_index()
    once, thrice = (
        fit_to(rows, cluster="person").effect_by("L", 1, -1)
        for rows in (frame, frame.loc[frame.index.repeat(3)])
    )
    assert thrice.p_value == pytest.approx(once.p_value, rel=0.2)
    assert thrice.table.std_error.tolist() == pytest.approx(once.table.std_error.tolist(), rel=0.05)


def test_a_weak_instrument_gives_no_test(peaked, fit_to):
    found = fit_to(peaked(500, push=0.0)).effect_by("L", 0.5, -0.5)
    assert np.isnan(found.p_value)
    assert (found.table.upper == np.inf).all()
    assert "There is no test" in found.summary()
    assert found.plot().axes


def test_a_comparison_rejects_only_if_every_route_does(compared):
    found = compared.effect_by("L", 1, -1)
    own = [fit.effect_by("L", 1, -1).p_value for fit in compared.routes.values()]
    assert max(own) < found.p_value < 0.001


def test_a_category_without_an_answer_is_left_out_of_the_test(peaked, fit_to):
    frame = peaked(1000, tilt=0)
    frame.loc[:3, "G"] = "rare"
    found = fit_to(frame).effect_by("G", 1, -1)
    assert found.table.identified.tolist() == [True, True, True, False]
    assert found.test.degrees_of_freedom == 2


def test_a_numbers_p_value_pays_for_its_two_tests(peaked, fit_to):
    test = fit_to(peaked(1000, tilt=0.15)).effect_by("L", 1, -1).test
    alone = chi2.sf(test.statistic, test.degrees_of_freedom)
    assert test.p_value / alone == pytest.approx(2, rel=0.15)


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_what_the_fit_said_of_its_clusters_and_its_dates_is_said_again(peaked, fit_to):
    frame = peaked(1000).assign(
        site=np.arange(1000) % 10, L=lambda rows: pd.to_datetime((100 * rows.L).round(), unit="D")
    )
    fit = fit_to(frame, cluster="site")
    for notes in fit.effect_by("L", 1, -1).notes, fit.dose_rule().notes:
        assert "only 10 clusters" in " ".join(notes)
        assert "days since 1970" in " ".join(notes)
    assert "only 10 clusters" in fit.shift(0.1).note


def test_a_bump_in_the_effect_lies_within_the_intervals(peaked, fit_to):
    frame = peaked(5000, tilt=0)
    frame["Y"] += 2 * frame.A * np.exp(-(frame.L**2))
    table = fit_to(frame, "triangular").effect_by("L", 1, -1, level=0.99).table
    assert (4 * np.exp(-(table.value**2))).between(table.lower, table.upper).all()
