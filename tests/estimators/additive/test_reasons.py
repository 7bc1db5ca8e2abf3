"""A fit declines for the real cause, and what it does report reads right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

import ivdose
from ivdose.curves.constants import MIN_STRENGTH
from ivdose.curves.estimates import Estimates, median_of
from ivdose.curves.reasons import Reason

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}


def fitted(design, n=5000, seed=0, share=None):
    return ivdose.fit(ivdose.simulate(design, n, seed=seed, share=share).frame, **ROLES)


@pytest.fixture(scope="module")
def weak():
    return [fitted("weak", seed=seed, share=0.1) for seed in range(4)]


def test_a_useless_instrument_seldom_identifies_anything():
    curves = [fitted("weak", 1000, seed, share=0).curve() for seed in range(40)]
    assert sum(curve.identified.any() for curve in curves) <= 5  # 1% of binomials at 5% exceed it
    assert any(curve.reason.str.contains("may be chance").any() for curve in curves)


def test_an_instrument_that_moves_two_levels_of_twenty_is_kept():
    rng = np.random.default_rng(0)
    instrument, noise = rng.normal(size=(2, 4000))
    dose = rng.integers(0, 20, 4000)
    dose = np.where(dose < 2, instrument + rng.normal(size=4000) > 0, dose)
    frame = pd.DataFrame({"Z": instrument, "A": dose, "Y": dose + noise})
    fit = ivdose.fit(frame, **{**ROLES, "covariates": []})
    assert fit.curve([0, 1]).identified.all()
    # Even if the other levels' noise were to cancel all of the total of D.
    scores = fit.curves[0].scores
    cancelled = replace(scores, moments=replace(scores.moments, totals=0 * scores.moments.totals))
    assert fit.curves[0].support.beats_chance(cancelled)


def test_too_weak_is_said_only_under_the_threshold(weak):
    table = pd.concat([fit.curve() for fit in weak])
    assert (table.strength[table.reason.str.contains("too weak")] < MIN_STRENGTH).all()
    assert (table.strength[table.reason.str.contains("to bound")] >= MIN_STRENGTH).any()


def test_repeats_give_the_reason_of_the_middle_split():
    def split(reason):
        return Estimates.of(np.ones(1), np.ones(1), [(np.zeros(1),) * 2] * 2, np.array([reason]))

    reasons = Reason.WEAK, Reason.NONE, Reason.UNBOUNDED
    assert median_of([*map(split, reasons)]).reason == Reason.UNBOUNDED


def test_poor_overlap_and_an_idle_learner_are_named():
    frame = ivdose.simulate("paper", 3000).frame
    fixed = ivdose.fit(frame.assign(A=frame.A + 40 * frame.L), **ROLES).curve()
    assert fixed.reason.str.contains("poor overlap").mean() > 0.5
    assert not fixed.reason.str.contains("too weak").any()
    idle = ivdose.fit(frame, **ROLES, backend=DummyRegressor()).curve()
    assert idle.reason.str.contains("learner fitted nothing").all()


def test_an_interval_too_wide_to_inform_is_declined_and_explained(weak):
    doses = np.linspace(-0.9, 0.9, 600)
    tables = [fit.curve(doses) for fit in weak]
    assert any(table.reason.str.contains("too wide").any() for table in tables)
    for fit, table in zip(weak, tables, strict=True):
        assert (table.upper - table.lower)[table.identified].max() <= 10 * fit.record.spread
        said = "10 standard deviations" in " ".join(fit.summary(details=True).split())
        assert said == fit.curve().reason.str.contains("too wide").any()


def test_an_estimate_never_sits_on_its_limit(weak):
    for fit in weak:
        table = pd.concat([fit.curve(), fit.derivative(), fit.curve(level=0.5)])
        table = table[table.identified]
        assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()
    fit = fitted("curved")
    for dose in np.linspace(-0.9, 0.9, 20):
        effect = fit.contrast(dose + 0.05, dose, level=0.5)
        assert effect.lower < effect.estimate < effect.upper


def test_the_estimate_has_no_kinks():
    """Halving the step quarters a smooth curve's second differences, and only halves a kink's."""
    fit = fitted("curved")
    coarse, fine = (fit.curve(np.linspace(-0.9, 0.9, k)).estimate for k in (901, 1801))
    assert np.abs(np.diff(fine, 2)).max() < 0.3 * np.abs(np.diff(coarse, 2)).max()


def test_the_default_average_keeps_to_identified_doses_and_names_them():
    draw = ivdose.simulate("binary_instrument", seed=6)
    effect = ivdose.fit(
        draw.frame.assign(Y=draw.frame.Y + draw.frame.A**2), **ROLES
    ).average_effect(level=0.99)
    named = effect.label.split("identified doses ")[1].split(" (")[0]
    left, right = (list(map(float, each.split(" to "))) for each in named.split(", "))
    assert left[1] < 0 < right[0]
    dose = draw.frame.A[draw.frame.A.between(*left) | draw.frame.A.between(*right)]
    assert effect.lower < (dose + dose**2).mean() < effect.upper
    assert f"({len(dose) / 5000:.0%} of the rows)" in effect.label


def test_flatness_agrees_with_the_table_on_what_is_identified():
    tested = 0
    for seed in range(8):
        fit = fitted("paper", 110, seed, share=1)
        enough, flat = fit.curve().identified.sum() >= 2, fit.flatness()
        assert not (enough and "fewer than two" in flat.reason)
        tested += not flat.reason
    assert tested >= 2
