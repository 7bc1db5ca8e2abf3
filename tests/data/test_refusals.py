"""Each refusal names the column, the cause and the remedy; its near neighbour passes."""

import re

import numpy as np
import pandas as pd
import pytest

from ivdose import IvdoseWarning, limits

ROWS = np.arange(600)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome": "earnigns"}, "no column 'earnigns'. Did you mean 'earnings'"),
        ({"covariates": ["age", "AGE"]}, "'age' is listed twice"),
        ({"covariates": "distance"}, "'distance' has two roles, instrument and covariate"),
        ({"outcome": "Dose"}, "'dose' has two roles"),
        ({"categorical": "dose"}, "'dose' is marked as categorical"),
        ({"treatment": np.zeros(3)}, "name of one column"),
        ({"missing": "ignore"}, '"raise" or "drop"'),
        ({"treatment": "région", "covariates": []}, "'région' must be numeric.*Recode"),
        ({"covariates": range(501)}, "501 covariates; the limit is 500"),
        ({"instruments": range(501)}, "501 instruments; the limit is 500"),
    ],
)
def test_bad_argument(clean, refusal, changes, message):
    assert re.search(message, refusal(clean, **changes))


def test_duplicated_and_ambiguous_names(clean, refusal, assert_clean):
    assert "'dose' is duplicated" in refusal(pd.concat([clean, clean["dose"]], axis=1))
    assert "'dose' and 'DOSE'" in refusal(clean.assign(DOSE=1), treatment="Dose")
    assert "reset_index" in refusal(clean.set_index("dose"))
    assert_clean(clean.assign(DOSE=1))


def test_missing_values_are_counted_and_dropped_only_on_request(clean, refusal, sample_of):
    clean.loc[[3, 4], "earnings"] = np.nan
    clean.loc[[4, 9], "dose"] = [np.nan, -np.inf]
    clean.loc[20, "région"] = None
    counts = "'earnings' has 2 missing; 'dose' has 1 missing and 1 infinite; 'région' has 1 missing"
    assert re.search(f"4 of 600 rows.*{counts}.*--drop-missing", refusal(clean))
    sample = sample_of(clean, missing="drop")
    assert sample.dropped == 4
    assert counts in sample.notes[0]
    np.testing.assert_array_equal(sample.kept, np.delete(ROWS, [3, 4, 9, 20]))
    np.testing.assert_array_equal(sample.dose, clean["dose"][sample.kept])
    pd.testing.assert_frame_equal(sample.frame, clean.loc[sample.kept])


def test_category_lost_with_dropped_rows_leaves_no_empty_level(clean, sample_of):
    clean["dose"] = clean["dose"].mask(clean["région"] == "Süd")
    features = sample_of(clean, missing="drop").covariates
    assert (features.levels, set(features.factors[:, 0])) == ((2,), {0, 1})


@pytest.mark.parametrize("name", ["earnings", "dose", "distance", "age", "sex"])
@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_stray_word_is_named_with_its_row(clean, refusal, name, missing):
    table = clean.assign(sex=ROWS % 2).astype({name: object})
    table.loc[41, name] = "unknown"
    message = refusal(table, covariates=["age", "sex"], missing=missing)
    assert f"{name!r} must be numeric, but has 'unknown' in row 42 (index 41)" in message


def test_numbers_with_a_worded_category_can_be_declared(clean, refusal, sample_of):
    clean["children"] = np.resize(["0", "1", "2", "3+"], 600)
    assert "--categorical" in refusal(clean, covariates="children")
    assert sample_of(clean, covariates="children", categorical="children").covariates.levels == (4,)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"({i % 9}.5" for i in ROWS], "plainly, without units"),
        ([f"{i % 9},5" for i in ROWS], "--decimal"),
        ([[1]] * 600, "lists"),
        (np.sin(ROWS) * 1e200, "too extreme"),
    ],
)
def test_covariate_that_is_neither_numbers_nor_labels(clean, refusal, values, message):
    assert message in refusal(clean.assign(age=values))


@pytest.mark.parametrize("name", ["earnings", "dose", "distance", "age"])
@pytest.mark.parametrize(
    "values", [0, np.where(ROWS % 2, 0.3, 0.1 + 0.2)], ids=["exact", "rounded"]
)
def test_constant_column(clean, refusal, name, values):
    assert f"{name!r} is constant" in refusal(clean.assign(**{name: values}))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("x", [f"p{i}" for i in ROWS]),
        ("Unnamed: 0", ROWS),
        ("x", np.random.default_rng(0).permutation(900)[:600] + 1e9),
        ("firmId", 1000 * ROWS),
        ("person_id", np.random.default_rng(0).integers(0, 10**12, 600)),
    ],
)
def test_id_as_a_covariate(clean, refusal, name, values):
    assert f"{name!r} looks like an ID" in refusal(clean.assign(**{name: values}), covariates=name)


def test_distinct_incomes_and_lottery_numbers_are_no_ids(clean, sample_of):
    rng = np.random.default_rng(0)
    clean["paid"], clean["distance"] = rng.choice(10**6, 600, replace=False), rng.permutation(600)
    assert sample_of(clean, covariates="paid").notes == ()


@pytest.mark.parametrize(
    ("rows", "label", "note"),
    [([7], "Ost", "'Ost' occurs only once"), ([7, 8], "west", "'West' and 'west' are spelled")],
)
def test_odd_category_is_kept_with_a_warning(clean, sample_of, rows, label, note):
    clean.loc[rows, "région"] = label
    with pytest.warns(IvdoseWarning, match=note):
        sample = sample_of(clean)
    assert (len(sample), sample.covariates.levels) == (600, (4,))
    assert note in sample.notes[0]


def test_too_few_rows_or_clusters(clean, refusal, sample_of):
    assert "Too few rows: 99" in refusal(clean[:99])
    assert "Too few rows: 0" in refusal(clean[:0])
    assert "Dropped 600 of 600" in refusal(clean.assign(age=np.nan), missing="drop")
    assert "Too few clusters" in refusal(clean.assign(site=ROWS % 9), cluster="site")
    assert len(sample_of(clean.assign(site=ROWS % 10)[:100], cluster="site")) == 100


def test_more_covariates_than_rows(clean, refusal):
    wide = clean[:100].join(pd.DataFrame(np.random.default_rng(0).normal(size=(100, 120))))
    assert "Too few rows: 100 for 120" in refusal(wide, covariates=range(120))


def test_limits_on_size(clean, refusal):
    large = pd.concat([clean] * 5)
    index = np.arange(3000)
    large = large.assign(a=index % 501, b=index % 400, c=index % 401, d=index % 403)
    assert "limit is 500" in refusal(large, covariates="a", categorical="a")
    assert "1,204 levels" in refusal(large, covariates=[*"bcd"], categorical=[*"bcd"])
    assert "more rows" in refusal(np.broadcast_to(0.0, (limits.MAX_ROWS + 1, 5)))
    assert "columns; the limit" in refusal(np.broadcast_to(0.0, (200, limits.MAX_COLUMNS + 1)))


@pytest.mark.parametrize(
    "change",
    [
        lambda dose: 1.0 * (dose > 0),
        lambda dose: dose.clip(lower=0.5),
        lambda dose: dose.mask(dose.index == 0, 10 * dose.std()),
    ],
    ids=["binary", "mass point", "far out"],
)
def test_awkward_treatment_passes_unchanged(clean, sample_of, change):
    clean["dose"] = change(clean["dose"])
    np.testing.assert_array_equal(sample_of(clean).dose, clean["dose"])


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"covariates": "C(age)"}, "name 'age' itself, and give it in categorical="),
        ({"covariates": "i.age"}, "name 'age' itself"),
        ({"covariates": "age + région"}, "Give 'age' and 'région' one by one"),
        ({"covariates": "I(age**2)"}, "add it to the table as a column"),
        ({"covariates": "age:distance"}, "add it to the table as a column"),
        ({"covariates": "age (years)"}, "Check the spelling"),
        ({"outcome": ["earnings", "age"]}, "Fit one at a time"),
        ({"treatment": ("dose", "age")}, "A curve has one"),
    ],
)
def test_formulas_and_lists_get_their_own_advice(
    clean, refusal, tmp_path, as_file, changes, advice
):
    clean.to_csv(tmp_path / "t.csv", index=False)
    assert advice in refusal(tmp_path / "t.csv" if as_file else clean, **changes)


def test_the_advice_for_a_logarithm_runs(clean, refusal, sample_of):
    line = re.search(r"In Python: (.*), after", refusal(clean, outcome="log(earnings)"))[1]
    exec(line, {"frame": clean, "numpy": np})
    found = sample_of(clean, outcome="log(earnings)").outcome
    np.testing.assert_array_equal(found, np.log(clean["earnings"]))


def test_a_list_of_one_outcome_is_that_outcome(clean, assert_clean):
    assert_clean(clean, outcome=["earnings"])
