"""One smooth curve under additivity."""

import numpy as np
import pandas as pd
import pytest

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
DOSES = np.array([-0.6, 0.0, 0.6])


def test_it_keeps_the_test_of_additivity():
    draw = ivdose.simulate("non_additive", 2000)
    # Noise that grows with the instrument makes the robust variance the one that counts.
    draw.frame["Y"] += draw.frame.Z**2 * np.random.default_rng(0).normal(size=2000) / 2
    local, pooled = (ivdose.fit(draw.frame, **draw.roles, pooled=each) for each in (False, True))
    assert pooled.assumption_test().statistic == pytest.approx(local.assumption_test().statistic)
    assert pooled.assume == "additive"
    assert pooled.assumption_test().rejected


def test_it_crosses_the_gap_that_a_binary_instrument_leaves():
    draw = ivdose.simulate("binary_instrument")
    local, pooled = (ivdose.fit(draw.frame, **draw.roles, pooled=each) for each in (False, True))
    assert not local.curve(0).identified.any()
    at_gap = pooled.curve(0).iloc[0]
    assert -0.2 < at_gap.lower < 0 < at_gap.upper < 0.2


@pytest.mark.parametrize("effects", [[], ["pair"]])
def test_the_height_is_right_under_selection_on_gains(effects):
    """Those with a high slope take high doses, so the mean of θ(A) is far below that of Y."""
    rng = np.random.default_rng(0)
    z, u, e = rng.normal(size=(3, 16_000))
    dose = np.where(rng.random(16_000) < 0.6, z, u) + 0.3 * e
    frame = pd.DataFrame(
        {"Y": (1 + u) * dose + u, "A": dose, "Z": z, "pair": np.arange(16_000) // 2}
    )
    roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "fixed_effects": effects}
    assert (frame.Y - frame.A).mean() > 0.35
    height = ivdose.fit(frame, **roles, pooled=True).average_effect((-1, 1), 0.999)
    assert -0.3 < height.lower < 0 < height.upper < 0.3


def test_its_standard_errors_match_the_spread_of_its_estimates():
    draws = (ivdose.simulate("paper", 1000, seed=seed) for seed in range(40))
    tables = pd.concat(ivdose.fit(d.frame, **d.roles, pooled=True).curve(DOSES) for d in draws)
    sampling_errors = tables.std_error * np.sqrt(1 - tables.unreached)
    assert 0.75 < ((tables.estimate - tables.dose) / sampling_errors).std() < 1.25


def test_the_default_points_to_it_when_little_is_identified():
    weak, strong = (ivdose.simulate("weak", 2000, share=share) for share in (0.05, 0.7))
    fit = ivdose.fit(weak.frame, **weak.roles)
    for top in fit.summary()[:250], fit.plot().get_suptitle():
        assert "pooled=True" in top
        assert "compare" in top
    assert "pooled=True" not in ivdose.fit(strong.frame, **strong.roles).summary()


def test_only_additivity_can_be_pooled():
    draw = ivdose.simulate("paper", 200)
    with pytest.raises(ivdose.DataError, match='belongs to assume="additive"'):
        ivdose.fit(draw.frame, **draw.roles, assume="triangular", pooled=True)
