"""Dates, units and ids mean the same in every format, and in memory."""

import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from ivdose import IvdoseWarning, read_table

pytestmark = pytest.mark.filterwarnings("error::ivdose.IvdoseWarning")
ROWS = np.arange(600)


@pytest.fixture(params=["frame", "csv", "xlsx", "parquet", "dta", "sav", "xpt"])
def stored(request, tmp_path):
    def store(frame):
        frame, path = frame.drop(columns="région"), tmp_path / f"study.{request.param}"
        match request.param:
            case "frame":
                return frame
            case "csv":
                frame.to_csv(path, index=False)
            case "xlsx":
                frame.to_excel(path, index=False)
            case "parquet":
                frame.to_parquet(path)
            case "dta":
                days = dict.fromkeys(frame.select_dtypes("datetime"), "td")
                frame.to_stata(path, write_index=False, convert_dates=days)
            case "sav":
                pyreadstat.write_sav(frame, str(path))
            case "xpt":
                pyreadstat.write_xport(frame, str(path))
        return path

    return store


def dates(days):
    return pd.Timestamp("1970-01-01") + pd.to_timedelta(days, "D")


def test_date_is_days_unless_declared(clean, sample_of, stored):
    data = stored(clean.assign(age=dates(18_000 + clean["age"])))
    sample = sample_of(data, covariates="age")
    np.testing.assert_array_equal(sample.covariates.numeric[:, 0], 18_000 + clean["age"])
    assert "days since 1970-01-01" in sample.notes[0]
    assert sample_of(data, covariates="age", categorical="age").covariates.levels == (47,)


def test_number_with_a_unit_is_a_number(clean, sample_of, stored):
    sample = sample_of(
        stored(clean.assign(age=[f"{v} kg" for v in clean["age"]])), covariates="age"
    )
    np.testing.assert_array_equal(sample.covariates.numeric[:, 0], clean["age"])
    assert "'kg'" in sample.notes[0]


def test_ids_that_are_equal_as_numbers_stay_apart(clean, sample_of, stored):
    ids = [*(f"1.{j}" for j in range(1, 21)), "1E2", "100", "1e2", "01", "1", "1.0", "2e999"]
    data = stored(clean.assign(site=np.resize(ids, 600)))
    with pytest.warns(IvdoseWarning, match="'site', '01', '1', '1.0', '1E2' and '1e2' are spelled"):
        sample = sample_of(data, covariates="age", cluster="site", fixed_effects="site")
    np.testing.assert_array_equal(sample.cluster, ROWS % len(ids))
    assert len(set(sample.effects[0])) == len(ids)


def test_dotted_ids_stay_apart_though_the_reader_was_not_told(clean, sample_of, tmp_path):
    clean.assign(site=[f"1.{1 + j % 20}" for j in ROWS]).to_csv(tmp_path / "t.csv", index=False)
    assert sample_of(read_table(tmp_path / "t.csv"), cluster="site").cluster.max() == 19


def test_plain_ids_stay_numbers_for_a_weighting(clean, sample_of, tmp_path):
    clean.assign(site=ROWS % 20).to_csv(tmp_path / "t.csv", index=False)
    assert (sample_of(tmp_path / "t.csv", cluster="site").frame["site"] == ROWS % 20).all()


def test_ids_that_a_float_has_rounded_are_doubted(clean, sample_of):
    with pytest.warns(IvdoseWarning, match="may have merged"):
        sample_of(clean.assign(site=np.float32(10**8 + ROWS)), cluster="site")


@pytest.mark.parametrize(
    "form",
    [
        *("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d%b%Y", "%d-%b-%y"),
        *("%B %d, %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_written_date(clean, sample_of, form):
    days = 18_000 + ROWS * 7 % 200
    sample = sample_of(clean.assign(age=dates(days).strftime(form)))
    np.testing.assert_array_equal(sample.covariates.numeric[:, 0], days)


def test_months_and_quarters_count_from_their_first_day(clean, sample_of, tmp_path):
    for unit, stata in ("M", "tm"), ("Q", "tq"):
        periods = pd.period_range("2001", periods=15, freq=unit)[ROWS % 15]
        days = (periods.start_time - pd.Timestamp("1970-01-01")).days
        clean["age"] = periods.start_time
        clean.to_stata(tmp_path / "t.dta", convert_dates={"age": stata}, version=118)
        for data in clean.assign(age=periods), clean.assign(age=periods.astype(str)):
            np.testing.assert_array_equal(sample_of(data).covariates.numeric[:, 0], days)
        np.testing.assert_array_equal(sample_of(tmp_path / "t.dta").covariates.numeric[:, 0], days)


def test_durations_and_a_date_for_each_row(clean, sample_of):
    hours = pd.to_timedelta(clean["age"], "h")
    np.testing.assert_allclose(
        sample_of(clean.assign(dose=hours), covariates=[]).dose, clean["age"] / 24
    )
    sample = sample_of(clean.assign(age=dates(ROWS).tz_localize("UTC")))
    np.testing.assert_array_equal(sample.covariates.numeric[:, 0], ROWS)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"01/{1 + j % 12:02}/2020" for j in ROWS], "day or the month first"),
        ([f"13/01/{50 + j % 40}" for j in ROWS], "century"),
        (
            [f"2020-01-{1 + j % 28:02}" if j != 9 else "unknown" for j in ROWS],
            "'unknown' in row 10",
        ),
        ([f"{50 + j % 30} {'lb' if j == 9 else 'kg'}" for j in ROWS], "'59 lb' in row 10.*'kg'"),
        ([f"{j % 30}%" if j != 9 else "0.5" for j in ROWS], "'0.5' in row 10.*'%'"),
    ],
)
def test_doubtful_date_or_unit_is_refused_until_declared(
    clean, refusal, sample_of, values, message
):
    clean["age"] = values
    clean.loc[10, "age"] = values[9]
    assert re.search(f"{message}.*--categorical", refusal(clean))
    assert sample_of(clean, categorical="age").covariates.levels[0] == clean["age"].nunique()


@pytest.mark.parametrize(
    "labels",
    [
        [f"{year}-{year - 1999:02}" for year in range(2000, 2010)],
        ["18-24", "25-34", "35-44", "45-64", "65+"],
        [f"{grade}{group}" for grade in range(1, 7) for group in "ab"],
        ["1st", "2nd", "3rd", "4th", "5th"],
        [f"Q{j}" for j in range(1, 9)],
        ["1 North", "2 South", "3 East", "4 West", "5 Centre"],
    ],
)
def test_labels_with_digits_stay_categories(clean, sample_of, labels):
    sample = sample_of(clean.assign(age=np.resize(labels, 600)))
    assert (sample.covariates.levels, sample.notes) == ((len(labels), 3), ())


@pytest.mark.filterwarnings("ignore:.*has flags")
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["34.8%", "-2%", "NA", "0"], [34.8, -2, np.nan, 0]),
        (["34,8 %", "5 %"], [34.8, 5]),
        (["$1,200", "-$3", "($4,000)", "$ (5)", "7"], [1200, -3, -4000, -5, 7]),
        (["1.234,50 €", "12,00 €"], [1234.5, 12]),
        (["1 year", "2 years"], [1, 2]),
        (["7.1 p", "6.5", ": c", "8 be"], [7.1, 6.5, np.nan, 8]),
    ],
)
def test_percent_currency_and_flags(tmp_path, cells, values):
    (tmp_path / "t.tsv").write_text("n\tx\n" + "".join(f"1\t{cell}\n" for cell in cells))
    np.testing.assert_array_equal(read_table(tmp_path / "t.tsv")["x"], values)


def test_percent_as_text_beside_a_stored_fraction_is_refused(clean, refusal, tmp_path):
    clean["dose"] = [f"{j % 50}%" if j % 2 else j / 1000 for j in ROWS]
    clean.to_excel(tmp_path / "t.xlsx", index=False)
    assert "in one unit" in refusal(tmp_path / "t.xlsx")
