"""Whatever the text, a formula is read or raises `DataError`, and is counted before it is built."""

import contextlib
import random
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from ivdose import DataError
from ivdose.data.formulas.functions import FUNCTIONS, OPERATORS, PREFIXES
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles

pytestmark = pytest.mark.filterwarnings("error", "ignore::ivdose.IvdoseWarning")
COLUMNS = ["x", "w", "g", "k", "b", "gaps", "empty", "one", "huge"]
CONSTANTS = [
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "1e999",
    "1e300",
    "NA",
    "TRUE",
    "'p'",
    "''",
    "c(1, 2)",
]
KEYWORDS = ["ref", "raw", "df", "knots", "degree", "digits", "base", "var", "na.rm", "values"]
DEBRIS = [*"()[]{},=~|`'\"\\.#$@;\n\0é²", "\ud800", "%o%", "::", "Q(", "not ", "'\\x'", "1e"]


@pytest.fixture(scope="module")
def d():
    rng, n = np.random.default_rng(0), 120
    d = pd.DataFrame(rng.normal(size=(n, 5)), columns=[*"yazxw"])
    d = d.assign(g=rng.choice(["p", "q", None], n), k=rng.integers(0, 6, n), b=d.x > d.w)
    return d.assign(gaps=d.w.where(d.k > 0), empty=np.nan, one=1, huge=1e300 * d.x)


def sample(data, formula):
    return prepare(data, Roles.among({"formula": formula, "missing": "drop"}), 20, linear=True)


def nonsense(rng, depth):
    """Mostly grammatical, so that it reaches the functions, but with no regard for types."""
    kind = rng.random()
    if depth == 0 or kind < 0.2:
        return rng.choice(COLUMNS if rng.random() < 0.65 else CONSTANTS)
    parts = [nonsense(rng, depth - 1) for _ in range(rng.choice([1, 1, 2, 2, 3]))]
    if kind < 0.5:
        operator = rng.choice([*OPERATORS, *"+*:" * 5])
        return "(" + f" {operator} ".join(parts) + ")"
    if kind < 0.55:
        return f"{rng.choice(list(PREFIXES))} {parts[0]}"
    if len(parts) > 1 and rng.random() < 0.4:
        parts[-1] = f"{rng.choice(KEYWORDS)} = {parts[-1]}"
    name = rng.choice([*FUNCTIONS, *["i", "I", "C", "poly", "bs", "ns"] * 8])
    return f"{name}({', '.join(parts)})"


def random_formula(seed):
    rng = random.Random(seed)
    parts = ["y", "1", "1", "a", "z"]
    parts[rng.choice([0, 1, 1, 1, 2, 3, 4])] = nonsense(rng, rng.choice([1, 2, 3]))
    text = "{} ~ {} | {} | {} ~ {}".format(*parts)
    while rng.random() < 0.2:
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(DEBRIS) + text[at + rng.choice([0, 1]) :]
    return text


def test_only_a_data_error_comes_out(d):
    accepted = 0
    for seed in range(1000):
        with contextlib.suppress(DataError):
            found = sample(d, random_formula(seed))
            assert np.isfinite(found.covariates.numeric).all()
            accepted += 1
    assert accepted > 80


@pytest.mark.parametrize(
    "terms",
    [
        "(" * 5000 + "x" + ")" * 5000,
        "abs(" * 101 + "x" + ")" * 101,
        "I(" + "-" * 5000 + "x)",
        "I(" + "^".join(["x"] * 5000) + ")",
        "I(" + "(" * 40 + "x" + " * 2 + 1 > 0 & b | b)" * 40 + ")",
    ],
    ids=["brackets", "calls", "signs", "powers", "ranks"],
)
def test_deep_nesting_is_refused(d, terms):
    with pytest.raises(DataError, match="nested over 100 deep"):
        sample(d, f"y ~ {terms} | a ~ z")


def test_a_long_sum_is_not_deep_and_nesting_within_the_limit_is_computed(d):
    terms = "I(" + " + ".join(["x"] * 3000) + ") + " + "abs(" * 95 + "w" + ")" * 95
    found = sample(d, f"y ~ {terms} | a ~ z").covariates.numeric
    np.testing.assert_allclose(found, np.column_stack([3000 * d.x, d.w.abs()]))
    with pytest.raises(DataError, match="characters; the limit is 100,000"):
        sample(d, "y ~ " + "x + " * 30_000 + "x | a ~ z")


def each(template, count, joiner=" + "):
    return joiner.join(template.format(j) for j in range(count))


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (f"({each('v{}', 32)})^2", "528 terms"),
        (f"({each('v{}', 60)})^1e9", "thousands of terms"),
        (each("v{}", 60, " * "), "thousands of terms"),
        ("i(v0, v1)", "would make 5,000 covariates"),
        ("C(v0):C(v1):v2", "would make 5,000 covariates"),
        (each("i(firm, v{})", 60), "would make 800 covariates"),
        (each("bs(v{}, df=30)", 6, ":"), "would make 729,000,000 covariates"),
        (each("bs(v{}, df=30)", 60), "bases have over"),
    ],
    ids=range(8),
)
def test_too_many_terms_are_refused_before_they_are_built(terms, cause):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(5000, 63))).add_prefix("v")
    wide["firm"] = wide.index % 400
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=re.escape(cause)):
            sample(wide, f"v60 ~ {terms} | v61 ~ v62")
        assert tracemalloc.get_traced_memory()[1] < 80e6
    finally:
        tracemalloc.stop()


def test_products_that_repeat_the_same_terms_are_not_worked_through(d):
    terms = ":".join([f"({each('v{}', 12, '*')})"] * 50)
    with pytest.raises(DataError, match="thousands of terms"):
        sample(d, f"y ~ {terms} | a ~ z")
