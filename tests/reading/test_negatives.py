"""Negative numbers as accounts write them."""

import numpy as np
import pytest

from ivdose import IvdoseWarning, read_table

pytestmark = pytest.mark.filterwarnings("error")


def accounts(values, negative, positive="{}"):
    return [(negative if value < 0 else positive).format(abs(value)) for value in values]


@pytest.mark.parametrize("source", ["frame", "csv", "xlsx"])
@pytest.mark.parametrize("form", ["({})", "{}-", "( {} )"])
def test_they_give_the_clean_values(clean, assert_clean, tmp_path, form, source):
    table = clean.assign(**{name: accounts(clean[name], form) for name in ("dose", "distance")})
    path = tmp_path / f"study.{source}"
    if source == "csv":
        table.to_csv(path, index=False)
    elif source == "xlsx":
        # Beside numbers that are stored as such, of which a workbook keeps 16 digits.
        table["dose"] = table["dose"].mask(clean["dose"] > 0, clean["dose"])
        table.to_excel(path, index=False)
        np.testing.assert_allclose(read_table(path)["dose"], clean["dose"], rtol=1e-15)
        return
    sample = assert_clean(table if source == "frame" else path)
    assert "read as negative numbers" in sample.notes[0]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5-", "7,25", ""], [-1234.5, 7.25, np.nan]),
        (["(1,234.5)", "7.25", "NA"], [-1234.5, 7.25, np.nan]),
        (["(3.5%)", "2.5%"], [-3.5, 2.5]),
        (["$3.50-", "$2.50"], [-3.5, 2.5]),
        (["(1.5e-05)", "2.5e-05"], [-1.5e-5, 2.5e-5]),
        (["–1.5", "−2.5", "3"], [-1.5, -2.5, 3]),
        (["100,-", "250,-"], ["100,-", "250,-"]),
        (["(0.12)", "-0.5"], ["(0.12)", "-0.5"]),
        (["18-24", "65-"], ["18-24", "65-"]),
        (["2+", "2-", "3"], ["2+", "2-", "3"]),
    ],
)
def test_with_marks_and_units_and_where_they_mean_something_else(tmp_path, cells, values):
    (tmp_path / "file").write_text("n;x\n" + "".join(f"{j};{x}\n" for j, x in enumerate(cells)))
    np.testing.assert_equal(read_table(tmp_path / "file")["x"].tolist(), values)


def test_what_may_point_to_a_footnote_gets_a_warning(clean, sample_of):
    with pytest.warns(IvdoseWarning, match=r"'\(1\)', which were read as negative"):
        sample_of(
            clean.assign(dose=clean["dose"].abs().astype(object).mask(clean.index < 3, "(1)"))
        )


def test_column_numbers_under_the_header_are_no_observation(clean, assert_clean, tmp_path):
    header, rows = clean.to_csv(index=False).split("\n", 1)
    (tmp_path / "file").write_text(f"{header}\n(1),(2),(3),(4),(5)\n{rows}", "utf-8")
    assert_clean(tmp_path / "file")
