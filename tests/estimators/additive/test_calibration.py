"""Small seeded studies. Their limits leave about three Monte Carlo errors of room.

benchmarks/calibration.py runs them at full size.
"""

import numpy as np
import pandas as pd
import pytest

import ivdose

DOSES = np.linspace(-0.625, 0.625, 6)
SEEDS = range(30)

pytestmark = pytest.mark.slow


def study(design, share=None, flat=False):
    for seed in SEEDS:
        draw = ivdose.simulate(design, 2000, seed=seed, share=share)
        frame = draw.frame.assign(Y=draw.frame.Y - flat * draw.frame.A)
        yield ivdose.fit(frame, **draw.roles, seed=seed), draw.truth


def coverage(tables):
    table = pd.concat(tables)
    return ((table.lower <= table.truth) & (table.truth <= table.upper)).mean(), table


@pytest.mark.parametrize("design", ["curved", "discrete", "clustered"])
def test_intervals_cover_without_being_wide(design):
    share, table = coverage(fit.curve(DOSES).assign(truth=f(DOSES)) for fit, f in study(design))
    assert share > 0.87
    assert table.identified.mean() > 0.98
    error = np.sqrt(((table.estimate - table.truth) ** 2).mean())
    assert table.std_error.mean() < 2 * error


@pytest.mark.parametrize(("moved", "most_identified"), [(0, 0.08), (0.15, 1)])
def test_a_weak_instrument_keeps_its_coverage(moved, most_identified):
    share, table = coverage(fit.curve(DOSES).assign(truth=DOSES) for fit, _ in study("weak", moved))
    assert share > 0.9
    assert table.identified.mean() <= most_identified


def test_true_nulls_give_uniform_p_values():
    fits = [fit for fit, _ in study("paper", flat=True)]
    flat = [fit.flatness().p_value for fit in fits]
    additive = [fit.falsification(0.5).p_value[0] for fit in fits]
    for p_values in np.array(flat), np.array(additive):
        assert 0.34 < p_values.mean() < 0.66
        assert (p_values < 0.05).sum() <= 5
