import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose import IvdoseWarning


def draw(push, seed=0, n=4000):
    """The slope is 1 where the instrument moves the dose, and −1 elsewhere."""
    rng = np.random.default_rng(seed)
    z, u, v, noise, covariate = rng.normal(size=(5, n))
    frame = pd.DataFrame({"Z": z, "L": covariate, "G": rng.choice(["a", "b", "c"], n)})
    frame["A"] = push(frame) * z + 0.6 * (u + v)
    return frame.assign(Y=frame.A * np.where(push(frame) != 0, 1, -1) + u + noise)


@pytest.mark.parametrize("assume", ["additive", "pooled", "triangular", "separable"])
def test_every_route_points_to_reached_and_is_right_there(fit_to, assume):
    frame = draw(lambda rows: 1.0 * (rows.G != "c"))
    with pytest.warns(IvdoseWarning) as caught:
        fit = fit_to(frame, assume)
    assert any("hardly moves A in 3" in str(each.message) for each in caught)
    assert "reached()" in fit.summary()
    part = fit.reached()
    assert part.population_weights.tolist() == (frame.G != "c").tolist()
    assert part.contrast(1, -1).estimate == pytest.approx(2, abs=0.4)
    assert "G is never 'c'" in part.notes[0]
    assert "reached()" not in part.summary()


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_a_comparison_keeps_rows_by_their_covariates_alone(roles):
    frame = draw(lambda rows: 1.0 * (rows.L > 0.25))
    both = ivdose.compare(frame, **roles)
    part = both.reached()
    kept = part.population_weights == 1
    assert "reached()" in both.summary()
    assert frame.L[~kept].max() < frame.L[kept].min() == pytest.approx(0.25, abs=0.1)
    assert part.contrast(1, -1).lower < 2 < part.contrast(1, -1).upper
    assert part.tests != both.tests


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_an_instrument_that_never_varies_in_a_group_does_not_reach_it(fit_to):
    frame = draw(lambda rows: 1.0 * (rows.G != "c"))
    frame.loc[frame.G == "c", "Z"] = 0
    fit = fit_to(frame, covariates=["L"], fixed_effects=["G"])
    assert fit.reached().population_weights.tolist() == (frame.G != "c").tolist()


@pytest.mark.parametrize(
    "push",
    [
        lambda rows: 1 + 0 * rows.L,
        lambda rows: 0.7 + 0.3 * (rows.L > 0),
        lambda rows: np.sign(rows.L + 1),
    ],
)
def test_a_first_stage_that_varies_but_moves_all_gets_no_pointer(fit_to, push):
    assert "reached()" not in fit_to(draw(push)).summary()


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_a_dose_whose_scale_varies_is_moved_everywhere(fit_to):
    frame = draw(lambda rows: 1 + 0 * rows.L)
    frame["A"] *= np.where(frame.G == "a", 10, 1)
    assert fit_to(frame).reached().population_weights.all()


def test_if_all_are_reached_it_is_the_same_fit_and_says_so(separable):
    part = separable.reached()
    assert part.contrast(1, 0) == separable.contrast(1, 0)
    assert part.notes[0].startswith("No covariate shows")
    assert part.population_weights.tolist() == [1] * separable.rows


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_clustered_copies_do_not_make_chance_look_like_reach(fit_to):
    frames = (draw(lambda rows: 0.25 + 0 * rows.L, seed, 300).reset_index() for seed in range(5))
    copies = [frame.loc[frame.index.repeat(10)] for frame in frames]

    def all_are_kept(**clusters):
        return all(fit_to(rows, **clusters).reached().population_weights.all() for rows in copies)

    assert all_are_kept(cluster="index")
    assert not all_are_kept()


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize("assume", ["triangular", "separable"])
def test_people_whom_the_instrument_misses_get_no_conditional_effect(fit_to, assume):
    """They are too few for the fit to point to `reached`."""
    fit = fit_to(draw(lambda rows: 1.0 * (rows.L > -1.3), n=3000), assume)
    missed, by_value = fit.given({"L": -1.8}), fit.effect_by("L", 1, -1)
    assert "reached()" not in fit.summary()
    assert missed.contrast(1, -1).upper == np.inf
    assert "hardly moves the dose where L is -1.8" in missed.summary()
    assert fit.given({"L": 1}).contrast(1, -1).estimate == pytest.approx(2, abs=0.4)
    assert by_value.table.identified.iloc[[0, 10, -1]].tolist() == [False, True, True]
    assert "ask reached()" in by_value.test.reason
    assert "For 10% of the rows, the rule's dose" in fit.dose_rule(on="L").alerts[0]


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_a_lesser_first_stage_gives_an_answer_only_if_it_is_beyond_chance(fit_to):
    frame = draw(lambda rows: np.where(rows.G == "c", 0.3, 1.0), n=3000)
    frame.loc[frame.G == "b", "G"] = "a"
    few = frame.drop(frame.index[frame.G == "c"][40:])
    fits = [fit_to(rows, covariates=["G"]) for rows in (frame, few)]
    assert [fit.reached().rows < fit.rows for fit in fits] == [True, True]
    assert [fit.given({"G": "c"}).contrast(0.5, -0.5).identified for fit in fits] == [True, False]
