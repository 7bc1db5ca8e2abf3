"""What absorbing fixed effects adds to the default's error."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ivdose

ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}


def pairs(n, seed):
    """Two rows a unit, whose effect is a large part of the dose. θ(a) = a."""
    rng, unit = np.random.default_rng(seed), np.arange(n) // 2
    z, u, error, covariate = rng.normal(size=(4, n))
    effect = rng.normal(size=n)[unit]
    z = z + effect / 2
    dose = np.where(rng.random(n) < 0.6, z, u) + (error + effect) / 2
    return pd.DataFrame({"Y": dose + u + effect, "A": dose, "Z": z, "L": covariate, "unit": unit})


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_the_offset_predicts_how_the_outcome_moves_when_units_are_reweighted():
    def absorbed(frame):
        fit = ivdose.fit(frame, **ROLES, fixed_effects="unit", sample_weight="w")
        return fit._run.refits.plan.sample

    frame = pairs(20_000, 0).assign(w=1.0)
    before = absorbed(frame)
    least_sure = 1  # it follows the constant
    shape, influence = before.offset.shapes[least_sure], before.offset.influence[least_sure]
    nudge = 0.001 * np.sign(np.bincount(frame.unit, influence))[frame.unit]
    moved = absorbed(frame.assign(w=1 + nudge)).outcome - before.outcome
    assert moved @ shape / (shape @ shape) == pytest.approx(np.mean(influence * nudge), rel=0.25)


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_the_pilots_loose_slope_in_a_covariate_stays_out_of_the_outcome():
    frame = pairs(2000, 1)
    fit = ivdose.fit(frame, **ROLES, fixed_effects="unit")
    removed = frame.Y - fit._run.refits.plan.sample.outcome
    assert removed.corr(frame.L) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("assume", ["additive", "triangular", None])
def test_weights_that_vary_within_small_levels_get_a_warning(assume):
    def warned(frame):
        design = {**ROLES, "fixed_effects": "unit", "sample_weight": "w"}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if assume:
                ivdose.fit(frame, **design, assume=assume)
            else:
                ivdose.two_stage(frame, **design)
        return any("vary within the levels" in str(each.message) for each in caught)

    frame = pairs(2000, 0)
    frame["w"] = np.where(frame.Y > 0, 1.0, 2.0)
    assert warned(frame)
    assert not warned(frame.assign(w=1 + frame.unit % 5))
    assert not warned(frame.assign(unit=frame.unit // 250))
