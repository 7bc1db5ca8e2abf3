"""Instruments with a few unequal categories, and doses or events with little information."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ivdose

ROLES = {"outcome": "y", "treatment": "a", "instruments": ["z"]}
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def judges(shares, seed, n=2000):
    rng = np.random.default_rng(seed)
    judge, (u, noise) = rng.choice(len(shares), n, p=shares), rng.normal(size=(2, n))
    dose = 0.6 * (judge - judge.mean()) / judge.std() + u
    return pd.DataFrame({"y": dose / 2 + u + noise, "a": dose, "z": [f"j{k}" for k in judge]})


def fit(frame, assume="triangular", **settings):
    return ivdose.fit(frame, **ROLES, assume=assume, **settings)


@pytest.mark.parametrize("assume", ["separable", "triangular"])
def test_a_judge_with_half_of_the_cases_does_not_instrument_their_own_doses(assume):
    frames = (judges([0.5, 0.2] + [0.05] * 6, seed) for seed in range(5))
    estimates = [fit(frame, assume).contrast(1, -1).estimate for frame in frames]
    assert np.mean(estimates) == pytest.approx(1, abs=0.2)


def test_five_valid_categories_are_not_rejected():
    p_values = [fit(judges([0.2] * 5, seed)).assumption_test().p_value for seed in range(5)]
    assert np.median(p_values) > 0.05


def test_the_order_of_the_rows_does_not_decide_a_rare_instruments_error(monkeypatch):
    monkeypatch.setattr("ivdose.estimators.triangular.terms.SAMPLED_ROWS", 2000)
    u, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    z = 1 * (np.arange(20_000) < 60)
    frame = pd.DataFrame({"z": z, "a": 2 * z + u, "y": z + 2.5 * u + noise / 2})
    errors = [fit(frame.sample(frac=1, random_state=k)).contrast(1, -1).std_error for k in range(3)]
    assert max(errors) < 1.1 * min(errors)


def test_clustered_copies_add_no_events():
    rng = np.random.default_rng(1)
    z, u = rng.normal(size=(2, 500))
    events = 1 * (rng.random(500) < expit(-3.2 + 0.3 * z + 0.6 * u))
    frame = pd.DataFrame({"z": z, "a": z + u, "y": events, "person": np.arange(500)})
    once, copies = fit(frame), fit(pd.concat([frame] * 10), cluster="person")
    assert once.record.options["link"] == copies.record.options["link"] == "identity"


def test_a_link_on_three_doses_comes_with_a_warning():
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 3000))
    dose = np.digitize(0.7 * z + u, [-0.7, 0.7])
    frame = pd.DataFrame({"z": z, "a": dose, "y": rng.random(3000) < expit(dose / 2 + u - 1)})
    with pytest.warns(ivdose.IvdoseWarning, match="With only 3 doses"):
        fit(frame)
    assert not any("With only" in note for note in fit(frame, link="identity").notes)
