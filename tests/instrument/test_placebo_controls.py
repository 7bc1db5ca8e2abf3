"""A placebo column leaves its own controls, with every term that is built from it."""

import numpy as np
import pandas as pd
import pytest

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


@pytest.fixture(scope="module")
def d():
    rng, n = np.random.default_rng(5), 1500
    d = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x", "z", "u", "e"])
    d = d.assign(age=rng.integers(20, 60, n), g=rng.choice(["p", "q"], n), site=np.arange(n) % 40)
    d["z"] += 0.04 * d.age + 0.3 * d.x
    d["a"] = d.z + d.u
    by_site = dict(zip(["rain", "soil"], rng.normal(size=(2, 40))[:, d.site], strict=True))
    by_hand = {"agesq": d.age**2, "in_q": d.age * (d.g == "q"), "old": 1 * (d.age > 40)}
    by_hand |= {"age_x": (d.age * (d.x + 3)).round(2), "age_plus_x": d.age + d.x}
    return d.assign(y=d.a + d.u + d.e, **by_site, **by_hand)


def placebo(d, controls, column):
    return ivdose.fit(d, formula=f"y ~ {controls} | a ~ z", assume="triangular").placebo(column)


@pytest.mark.parametrize(
    ("controls", "others"),
    [
        ("x + log(age) + age^2", "x"),
        ("x + bs(age, df=5)", "x"),
        ("x * age + I(age / exp(x))", "x"),
        ("x + g * age", "x + g"),
        ("x + age + age_x + rain", "x + rain"),
        ("x + g + age + agesq + in_q + old", "x + g"),
    ],
)
def test_the_test_is_that_of_the_fit_without_those_terms(d, controls, others):
    found = placebo(d, controls, "age")
    pd.testing.assert_frame_equal(found.table, placebo(d, others, "age").table)
    assert found.p_value < 1e-6
    assert "The fit adjusts for 'age'" in found.summary()


def test_a_product_with_a_year_of_birth_leaves_and_its_other_factor_stays(d):
    d = d.assign(born=2020 - d.age, born_x=(2020 - d.age) * d.x)
    assert "from it: 'born' and 'born_x'." in placebo(d, "x + born + born_x", "born").notes[-1]


def test_a_term_leaves_with_the_column_that_it_is_built_from(d):
    assert placebo(d, "age + I((age - 45)^2)", "I((age - 45)^2)").p_value < 1e-6


def test_another_column_of_the_same_clusters_stays(d):
    assert "The fit adjusts" not in placebo(d, "soil", "rain").summary()


@pytest.mark.parametrize(
    ("controls", "column", "reason"),
    [
        ("age", "old", "the controls determine it"),
        ("x + age_plus_x", "age", "the controls"),
        ("x | C(age %/% 5)", "age", "a fixed effect"),
    ],
)
def test_there_is_no_test_if_the_controls_still_hold_the_column(d, controls, column, reason):
    found = placebo(d, controls, column)
    assert np.isnan(found.p_value)
    assert reason in found.table["reason"][0]
