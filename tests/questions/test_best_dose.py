"""The confidence set for the best dose, against the normal theory of Hsu's method."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm


def one_sided_dunnett(rivals, level):
    """The quantile of max_i (X_i − X_0)/√2 for independent standard normals."""

    def chance(critical):
        return quad(lambda x: norm.pdf(x) * norm.cdf(x + critical * 2**0.5) ** rivals, -8, 8)[0]

    return brentq(lambda critical: chance(critical) - level, -3, 5)


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize(("goal", "sign"), [("highest", 1), ("lowest", -1)])
def test_a_dose_stays_until_it_trails_by_dunnetts_critical_value(made_up, level, goal, sign):
    unit = 0.1 * 2**0.5
    shortfalls = one_sided_dunnett(4, level) + np.array([9, -0.15, -np.inf, 0.15, 9])
    fit = made_up(-sign * unit * shortfalls.clip(0), 0.01 * np.eye(5))
    best = fit.best_dose(goal, level=level)
    assert (best.dose, best.intervals, best.at_edge) == (2, ((1, 2),), False)


def test_an_error_that_all_doses_share_does_not_widen_the_set(made_up):
    best = made_up([0, 0.2, 0.1, 0, 0.2], 1e-4 * np.eye(5) + 0.25).best_dose()
    assert best.intervals == ((1, 1), (4, 4))
    assert best.at_edge
    assert best.notes[0] in best.summary()
