"""A formula gives the columns, and so the fit, that one would build by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
FORMULA = "log(y) ~ x + C(k) + x:w | firm + g^year | a ~ z"
BY_HAND = {
    "outcome": "log_y",
    "treatment": "a",
    "instruments": ["z"],
    "covariates": ["x", "k", "xw"],
    "categorical": ["k"],
    "fixed_effects": ["firm", "g_year"],
}


@pytest.fixture
def d():
    rng, n = np.random.default_rng(0), 600
    d = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x", "w", "z", "u"])
    d = d.assign(g=rng.choice(["p", "q", "r"], n), k=rng.integers(0, 6, n))
    d = d.assign(firm=np.arange(n) // 10, year=2000 + np.arange(n) % 10)
    d["a"] = d.z + 0.5 * d.u + 0.3 * d.x
    d["y"] = np.exp(0.3 * d.a + 0.3 * d.u + 0.2 * d.x * d.w + 0.1 * rng.normal(size=n))
    return d


def by_hand(d):
    return d.assign(log_y=np.log(d.y), xw=d.x * d.w, g_year=d.g + d.year.astype(str))


def sample(data, formula, **more):
    return prepare(data, Roles.among({"formula": formula, **more}))


def refusal(data, formula, **more):
    with pytest.raises(ivdose.DataError) as caught:
        sample(data, formula, **more)
    return str(caught.value)


def test_every_route_gives_the_fit_of_the_columns_built_by_hand(d):
    ours, theirs = ivdose.compare(d, formula=FORMULA), ivdose.compare(by_hand(d), **BY_HAND)
    for route, fit in theirs.fits.items():
        pd.testing.assert_frame_equal(ours.fits[route].curve(), fit.curve(), rtol=1e-9)
    assert ours.two_stage().estimate == pytest.approx(theirs.two_stage().estimate, rel=1e-12)
    assert list(d) == ["x", "w", "z", "u", "g", "k", "firm", "year", "a", "y"]


def test_the_scores_take_a_formula(d):
    ours = ivdose.cross_fit(d, formula="log(y) ~ x | a ~ z")
    roles = {"outcome": "log_y", "treatment": "a", "instruments": "z", "covariates": "x"}
    pd.testing.assert_frame_equal(ours, ivdose.cross_fit(by_hand(d), **roles))
    with pytest.raises(ivdose.DataError, match="no fixed effects"):
        ivdose.cross_fit(d, formula=FORMULA)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("x^2", lambda d: d.x**2),
        ("I(-x^2 + 1e-1)", lambda d: 0.1 - d.x**2),
        ("{x / 2}", lambda d: d.x / 2),
        ("log(exp(w), base = 2)", lambda d: d.w / np.log(2)),
        ("I(x * (x > 0 & w < 1 | k == 2L))", lambda d: d.x * ((d.x > 0) & (d.w < 1) | (d.k == 2))),
        ("I(x * ((x > 0) & ~(w < 1)))", lambda d: d.x * ((d.x > 0) & (d.w >= 1))),
        ("I(x * (-1 < w <= 1))", lambda d: d.x * d.w.between(-1, 1)),
        ("I(x * (g %in% c('p', 'r')))", lambda d: d.x * (d.g != "q")),
        ("ifelse(g != 'q', x, pmax(w, 0))", lambda d: d.x.where(d.g != "q", d.w.clip(0))),
        ("I(x + year %% 4 + year %/% 4)", lambda d: d.x + d.year % 4 + d.year // 4),
        ("scale(x)", lambda d: (d.x - d.x.mean()) / d.x.std()),
        ("np.clip(x, min(w) / 2, median(w))", lambda d: d.x.clip(d.w.min() / 2, d.w.median())),
        ("asinh(`in.come ($)` + yield + a.b)", lambda d: np.arcsinh(d.x + d.w + d.u)),
        ("Q('in.come ($)')", lambda d: d.x),
        (
            "I(x + 10 * year %/% 4 + 10 * year // 4)",
            lambda d: d.x + 10 * (d.year // 4) + 10 * d.year // 4,
        ),
        ("I(~(w > 0) * x)", lambda d: (d.w <= 0) * d.x),
        (
            "I(x * (not k in [1, 2] and g not in ('p', 'q')))",
            lambda d: d.x * (~d.k.isin([1, 2]) & (d.g == "r")),
        ),
        ("x^(4 / 2)", lambda d: d.x**2),
        ("(x)^-2", lambda d: d.x**-2),
        ("401k:or:NA:not", lambda d: d.x**4),
        ("x:w:u", lambda d: d.x * d.w * d.u),
    ],
)
def test_an_expression_is_what_pandas_computes(d, term, expected):
    d = d.assign(**{"in.come ($)": d.x, "yield": d.w, "a.b": d.u})
    d = d.assign(**dict.fromkeys(["401k", "or", "NA", "not"], d.x))
    found = sample(d, f"y ~ {term} | a ~ z").covariates.numeric
    np.testing.assert_allclose(found, expected(d).to_numpy()[:, None], atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("g * x", ["g", "x", "g[q]:x", "g[r]:x"]),
        ("g:x + x", ["g[q]:x", "g[r]:x", "x"]),
        ("g / x", ["g", "g[q]:x", "g[r]:x", "g[p]:x"]),
        ("g * year", ["g", "year", "g[q]:year", "g[r]:year"]),
        ("g:C(k)", ["g:k"]),
        ("g * C(k > 2)", ["g", "C(k > 2)", "g[q]:C(k > 2)[1]", "g[r]:C(k > 2)[1]"]),
        ("i(g, x, ref='q')", ["i(g, x, ref='q')[p]", "i(g, x, ref='q')[r]"]),
        ("(x + w + u)^2 - w:u - u", ["x", "x:w", "x:u", "w"]),
        ("x:I(w > 0)", ["I(w > 0)[0]:x", "I(w > 0)[1]:x"]),
        ("x * I(w > 0)", ["x", "I(w > 0)", "x:I(w > 0)"]),
        ("x + cbind(x, w) / u", ["x", "w", "x:u", "w:u"]),
        ("g + factor(g) + x * 1", ["g", "x"]),
        ("cr(x, df=3)", ["cr(x, df=3)[1]", "cr(x, df=3)[2]"]),
    ],
)
def test_terms_expand_as_under_treatment_coding(d, terms, names):
    assert sorted(sample(d, f"y ~ {terms} | a ~ z").roles.covariates) == sorted(names)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("x + x^(2) | a ~ z", "x + I(x * x) | a ~ z"),
        ("year^(1/2) | a ~ z", "sqrt(year) | a ~ z"),
        ("C(10 * firm %/% 10) | a ~ z", "C(floor(firm / 10)) | a ~ z"),
        ("i(g, factor(k)) | a ~ z", "g:factor(k) | a ~ z"),
        ("i(k, x, ref=TRUE) | a ~ z", "i(k, x, ref=0) | a ~ z"),
        ("x:I(k > 2) | a ~ z", "x:C(k > 2) | a ~ z"),
        ("poly(year, 4, raw=TRUE) | a ~ z", "poly(year - 2005, 4) | a ~ z"),
        ("x | a ~ i(g, ref='p'):z", "x | a ~ I(z * (g == 'q')) + I(z * (g == 'r'))"),
        ("x | a ~ z %in% g", "x | a ~ z:g"),
    ],
)
def test_two_spellings_give_one_slope(d, written, meant):
    found, expected = (ivdose.two_stage(d, formula=f"y ~ {each}") for each in (written, meant))
    assert found.estimate == pytest.approx(expected.estimate, rel=1e-7)


@pytest.mark.parametrize("stored", [bool, "boolean", object, str])
def test_a_logical_column_in_an_interaction_has_two_slopes(d, stored):
    found = sample(d.assign(b=(d.w > 0).astype(stored)), "y ~ x:b | a ~ z").covariates.numeric
    np.testing.assert_array_equal(found, np.column_stack([d.x * (d.w > 0), d.x * (d.w <= 0)]))


def test_the_first_category_is_not_guessed_where_r_may_take_another(d):
    formula = "y ~ i(g, x, ref=TRUE) | a ~ z"
    assert "[p]" not in str(sample(d, formula).roles.covariates)
    for other in pd.Categorical(d.g, ["r", "p", "q"]), d.g.replace("q", "Q"):
        assert "Name it in ref" in refusal(d.assign(g=other), formula)


def test_the_result_says_how_it_read_a_power_of_several_terms(d):
    assert "write I((x + w)^2)" in sample(d, "y ~ (x + w)^2 | a ~ z").notes[0]


def test_the_fixed_effects_may_come_last(d):
    assert sample(d, "y ~ x | a ~ z | firm").roles.fixed_effects == ("firm",)


@pytest.mark.parametrize(("written", "meant"), [("x * C(k)", "x:C(k)"), ("x * k", "x + x:k")])
def test_a_fixed_effect_absorbs_the_margin_of_an_interaction(d, written, meant):
    found, expected = (
        ivdose.two_stage(d, formula=f"y ~ {terms} | k + firm | a ~ z") for terms in (written, meant)
    )
    assert found.estimate == pytest.approx(expected.estimate, rel=1e-7)
    assert "not covariates too: 'k'" in " ".join(str(found).split())


def test_an_empty_cell_gives_no_column(d):
    d = d[(d.g != "r") | (d.k <= 2)]
    found = sample(d, "y ~ g * C(k > 2) | a ~ z").roles.covariates
    assert found == ("g", "C(k > 2)", "g[q]:C(k > 2)[1]")


def test_a_covariate_among_the_instruments_is_not_excluded(d):
    found = sample(d, "y ~ g | a ~ z * g")
    assert found.roles.instruments == ("z", "g[q]:z", "g[r]:z")
    assert any("not counted among the instruments: 'g'" in note for note in found.notes)


def test_a_numeric_term_with_three_values_is_a_category_for_a_curve(d):
    found = sample(d, "y ~ I(k %% 3) + I(k > 2) | a ~ z")
    assert found.covariates.levels == (3, 2)
    assert found.covariate_names[0].is_amount


def test_categorical_applies_to_a_formulas_columns(d):
    found = sample(d, "y ~ k | a ~ z", categorical="k")
    assert found.covariates.levels == (6,)


@pytest.mark.parametrize("term", ["I(x > 0)", "I(x^0 * w)", "poly(x, 2)", "k:x", "C(x > 0):w"])
def test_a_missing_value_stays_missing(d, term):
    d.loc[:6, "x"] = np.nan
    assert "7 missing" in refusal(d, f"y ~ {term} | a ~ z")
    assert sample(d, f"y ~ {term} | a ~ z", missing="drop").kept.tolist() == list(range(7, 600))


@pytest.mark.parametrize("formula", ["y ~ I(g == 'p') | a ~ z", "y ~ 1 | g^year | a ~ z"])
def test_a_missing_label_stays_missing(d, formula):
    d.loc[:6, "g"] = None
    assert sample(d, formula, missing="drop").dropped == 7


def test_a_formula_can_fill_gaps_itself(d):
    d.loc[:20, "x"] = np.nan
    found = sample(d, "y ~ is.na(x) + ifelse(is.na(x), 0, x) | a ~ z")
    np.testing.assert_array_equal(found.covariates.numeric[:, 0], d.x.fillna(0))


def test_codes_are_blanked_or_noticed_before_they_are_transformed(d):
    d.loc[:4, "x"] = -999
    notes = sample(d, "y ~ tanh(x) | a ~ z").notes
    assert any("'x' is -999 in 5 rows" in note for note in notes)
    codes = {"missing_values": {"x": -999}, "missing": "drop"}
    assert sample(d, "y ~ tanh(x) | a ~ z", **codes).dropped == 5


def test_a_row_of_totals_is_found_before_it_is_transformed(d):
    d = d[["y", "a", "z"]] + 10
    d.loc[len(d)] = d.sum()
    assert len(sample(d, "log(y) ~ 1 | log(a) ~ z")) == 600


def test_an_undefined_value_is_not_passed_off_as_a_missing_one(d):
    d.loc[[3, 8], "y"] = 0, -1
    finding = r"'log\(y\)' is undefined or infinite in 2 of 600 rows, first in row 4 .* y is 0"
    with pytest.raises(ivdose.DataError, match=finding):
        sample(d, FORMULA)
    with pytest.warns(ivdose.IvdoseWarning, match=finding):
        assert sample(d, FORMULA, missing="drop").dropped == 2


def test_a_file_and_the_command_line_give_the_same_line(d, tmp_path):
    expected = ivdose.two_stage(by_hand(d), **BY_HAND, cluster="firm")
    path = tmp_path / "study.csv"
    # As numbers, the ids 1.1 and 1.10 would merge.
    d.assign(firm=[f"1.{firm}" for firm in d.firm]).to_csv(path, index=False)
    found = ivdose.two_stage(path, formula=FORMULA, cluster="firm")
    assert found.std_error == pytest.approx(expected.std_error, rel=1e-9)
    words = ["two-stage", str(path), "--formula", FORMULA, "--json"]
    printed = json.loads(CliRunner().invoke(app, words).stdout)
    assert printed["estimate"] == pytest.approx(expected.estimate, rel=1e-9)


@pytest.mark.parametrize(
    ("term", "asked"), [("C(flag)", "flag"), ("I(k > 2)", "I(k > 2)"), ("flag * w", "flag")]
)
def test_subgroups_are_levels_of_a_term(d, term, asked):
    d["flag"] = (d.k > 2).astype(int)
    groups = ivdose.fit(d, formula=f"y ~ {term} | a ~ z", assume="triangular").subgroups(asked)
    formula = f"y ~ {'w' if 'w' in term else 1} | a ~ z"
    alone = ivdose.two_stage(d[d.flag == 1], formula=formula)
    assert groups.fits[1].two_stage().estimate == pytest.approx(alone.estimate, rel=1e-9)


def test_a_saved_fit_holds_the_formula_as_text_and_never_reads_it(d, tmp_path, monkeypatch):
    fit = ivdose.fit(d, formula=FORMULA, assume="triangular")
    fit.save(tmp_path / "fit")
    monkeypatch.setattr("ivdose.data.formulas.syntax.parse", None)
    loaded = ivdose.load(tmp_path / "fit")
    assert loaded.record.roles.formula == FORMULA
    assert loaded.summary() == fit.summary()
    assert "log(y)" in loaded.summary()


def test_names_and_cells_are_never_evaluated(d, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')".replace("\\", "/")
    d = d.assign(g=d.g.replace("p", code), **{code: d.w, "log(x)": d.u})
    found = sample(d, f"y ~ g * x + `{code}` + `log(x)` | k^year | a ~ z")
    np.testing.assert_array_equal(found.covariates.numeric[:, -2:], d[["w", "u"]])
    with pytest.raises(ivdose.DataError, match="no column"):
        ivdose.two_stage(d, outcome="log(y)", treatment="a", instruments="z")
    assert "cannot call 'open'" in refusal(d, f"y ~ {code} | a ~ z")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ x | a + w ~ z + u", "'a' and 'w' endogenous"),
        ("y ~ x | a + a^2 ~ z + u", "one endogenous variable"),
        ("y ~ x | a ~ z | w ~ u", "2 first stages"),
        ("y ~ x | poly(a, 2) ~ z", "one endogenous variable"),
        ("y ~ x | C(k) ~ z", "one endogenous variable"),
        ("y ~ x + a:x | a ~ z", "second endogenous variable"),
        ("y ~ I(A^2) | a ~ z", "second endogenous variable"),
        ("log(y) ~ y | a ~ z", "from the outcome's 'y'"),
        ("y + w ~ x | a ~ z", "one at a time"),
        ("y ~ x | a / w ~ z", "inside I()"),
        ("y ~ a + x | z + x", "treatment ~ instruments"),
        ("y ~ x | g | k | a ~ z", "out of place"),
        ("y ~ | a ~ z", "1 stands for no covariates"),
        ("y ~ x | a ~ 1", "no instrument"),
        ("y ~ z | a ~ z", "none is excluded"),
        ("y ~ x - 1 | a ~ z", "has a constant"),
        ("y ~ . | a ~ z", "Name each"),
        ("y ~ x w | a ~ z", "backticks"),
        ("y ~ 2:x | a ~ z", "'2' is not a term"),
        ("y ~ log(x | a ~ z", "not closed"),
        ("y ~ I(x # + w) | a ~ z", "cannot have '#' after 'y ~ I(x'"),
        ("y ~ I(x.real()) | a ~ z", "cannot call"),
        ("y ~ I((x).real) | a ~ z", "cannot have '.real'"),
        ("y ~ lag(x) | a ~ z", "within each unit"),
        ("y ~ I(x - dplyr::lag(x, 2)) | a ~ z", "within each unit"),
        ("y ~ x | a ~ l(z, 1:2)", "within each unit"),
        ("y ~ offset(log(k)) | a ~ z", "I(y / exposure)"),
        ("y ~ x:w + x:g | a ~ z", "Add x as a term of its own"),
        ("y ~ x:(w > 0) | a ~ z", "inside I()"),
        ("y ~ (x - w)^2 | a ~ z", "write I((x - w)^2)"),
        ("y ~ (x / w)^2 | a ~ z", "write I((x / w)^2)"),
        ("y ~ (x * w)^2 | a ~ z", "write I((x * w)^2)"),
        ("y ~ C(k)^2 | a ~ z", "a category has no power"),
        ("y ~ factor(k %/% 2)^2 | a ~ z", "a category has no power"),
        ("y ~ I(~x > 0) | a ~ z", "as in ~(x > 0)"),
        ("y ~ I(x > 0 && w > 0) | a ~ z", "Write &"),
        ("y ~ x %o% w | a ~ z", "cannot have '%o%'"),
        ("y ~ d$x | a ~ z", "the column alone"),
        ("y ~ I(x:w) | a ~ z", "Write * for a product"),
        ("y ~ I(x %in% w) | a ~ z", "got a column"),
        ("y ~ i(g, x, keep='p') | a ~ z", "'keep'"),
        ("y ~ as.numeric(factor(k)) | a ~ z", "ranks"),
        ("y ~ round(x, 1e999) | a ~ z", "digits must be a whole number"),
        ("y ~ sw(x, w) | a ~ z", "one fit"),
        ("y ~ x | firm[year] | a ~ z", "C(firm):year"),
        ("y ~ g^k | a ~ z", "only among the fixed effects"),
        ("y ~ sqrt(g) | a ~ z", "needs numbers"),
        ("y ~ sqrt(x, w) | a ~ z", "not those that sqrt() takes"),
        ("y ~ max(x, 0) | a ~ z", "arguments"),
        ("y ~ mean(x) | a ~ z", "one number for all rows"),
        ("y ~ I(g == 'P') | a ~ z", "no row has the category 'P'"),
        ("y ~ log(yeer) | a ~ z", "Did you mean 'year'"),
        ("y ~ x | k | a ~ z + k", "twice"),
        ("y ~ g:x + i(g, x) | a ~ z", "adds nothing"),
        ("y ~ C(firm):C(year):x | a ~ z", "would make 600 covariates"),
        (["y", "x"], "takes text"),
    ],
)
def test_a_refusal_names_its_cause(d, formula, cause):
    assert cause in refusal(d, formula)


def test_the_roles_come_from_a_formula_or_from_names(d):
    assert "Put covariates= into it" in refusal(d, "y ~ 1 | a ~ z", covariates=["x"])
    with pytest.raises(ivdose.DataError, match="or give a formula="):
        ivdose.fit(d, treatment="a", instruments="z")


def test_a_dose_and_an_instrument_may_share_a_denominator(d):
    found = sample(d, "I(y / year) ~ year | I(a / year) ~ I(z / year)")
    np.testing.assert_array_equal(found.dose, d.a / d.year)
