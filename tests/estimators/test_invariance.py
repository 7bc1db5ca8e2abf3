"""Copies of rows, the names of categories and the signs of columns carry no information."""

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.data.information import histogram_design_effect

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROUTES = {"separable": {"assume": "separable"}, "pooled": {"pooled": True}}
NAMES = {"p": "z", "q": "a", "r": "m"}
CHANGES = {
    "renamed": lambda f: f.assign(g=f.g.map(NAMES), judge=f.judge.map(NAMES)),
    "flipped": lambda f: f.assign(x=-f.x, z=-f.z),
    "reordered": lambda f: f.assign(x=f.w, w=f.x),
}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    z, u, x, w, v, e = rng.normal(size=(6, 600))
    g, judge = rng.permutation(np.repeat(list("pqr"), 200)), rng.choice(list("pqr"), 600)
    a = z + 0.4 * (judge == "p") + 0.5 * u + 0.3 * x + 0.5 * v
    y = 0.5 * a + 0.12 * a**2 + 0.6 * u + 0.4 * x + 0.2 * w + e
    columns = {"y": y, "a": a, "z": z, "x": x, "w": w, "g": g, "judge": judge}
    return pd.DataFrame(columns).reset_index(names="unit")


def fitted(frame, route, **options):
    return ivdose.fit(frame, formula="y ~ x + w + g | a ~ z + judge", **ROUTES[route], **options)


@pytest.mark.parametrize("route", ROUTES)
def test_names_signs_and_order_change_nothing(frame, route):
    def answer(fit, sign=1):
        effect = fit.contrast(sign, -sign)
        return [effect.estimate, effect.std_error]

    expected = answer(fitted(frame, route))
    for name, change in CHANGES.items():
        assert answer(fitted(change(frame), route)) == pytest.approx(expected, rel=1e-5), name
    mirrored = fitted(frame.assign(a=-frame.a, y=-frame.y), route)
    assert np.multiply(answer(mirrored, -1), [-1, 1]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("route", ROUTES)
def test_clustered_copies_change_nothing(frame, route, tmp_path):
    doses = np.linspace(-3.5, 3.5, 15)
    once = fitted(frame, route).curve(doses)
    fitted(frame.loc[frame.index.repeat(10)], route, cluster="unit").save(tmp_path / "fit")
    copied = ivdose.load(tmp_path / "fit").curve(doses)
    assert 0 < once.identified.sum() < len(doses)
    assert copied.identified.tolist() == once.identified.tolist()
    known = once.identified
    assert (abs(copied.estimate - once.estimate) < 0.02 * once.std_error)[known].all()
    # The usual small-sample factor of a clustered variance counts rows.
    assert (copied.std_error / once.std_error)[known].to_numpy() == pytest.approx(1, abs=0.04)


def test_the_design_effect_is_that_of_the_cells_indicators():
    rng = np.random.default_rng(0)
    cluster = rng.integers(0, 30, 900)
    cell = (cluster // 10 + rng.integers(0, 3, 900)) % 4
    indicators = pd.get_dummies(cell).astype(float)
    deviations = indicators - indicators.mean()
    ratio = (deviations.groupby(cluster).sum() ** 2).sum().sum() / (deviations**2).sum().sum()
    assert ratio > 2
    assert histogram_design_effect(cell, [cluster]) == pytest.approx(ratio)


def test_few_clusters_leave_an_answer_at_the_commonest_dose():
    rng = np.random.default_rng(0)
    site = np.arange(1200) // 20
    z, v, shock = rng.normal(size=(3, 60))[:, site]
    dose = np.maximum(z + v / 2 - np.quantile(z + v / 2, 0.25), 0)
    frame = {"y": dose + v + shock + rng.normal(size=1200), "a": dose, "z": z, "site": site}
    fit = ivdose.fit(frame, formula="y ~ 1 | a ~ z", cluster="site", assume="separable")
    assert fit.curve(0).identified.all()
