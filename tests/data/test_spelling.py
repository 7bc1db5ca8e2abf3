"""Ids that would split or merge clusters and fixed effects are named."""

import numpy as np
import pytest

from ivdose import IvdoseWarning

pytestmark = pytest.mark.filterwarnings("error")
FIRMS = np.arange(600) % 30


@pytest.fixture(params=["frame", "file"])
def with_ids(request, clean, tmp_path):
    def table(ids):
        frame = clean.assign(firm=ids)
        if request.param == "frame":
            return frame
        frame.to_csv(tmp_path / "firms.csv", index=False)
        return tmp_path / "firms.csv"

    return table


@pytest.mark.parametrize("role", ["cluster", "fixed_effects"])
@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("{}", "{}.0"),
        ("{}", "{:04}"),
        ("F{}", "f{}"),
        ("F{}", "F-{:03}"),
        ("{}.5", "{}.50"),
        ("1{:03}", "1,{:03}"),
        ("Acme {} Inc", "ACME  {} Inc."),
    ],
)
def test_two_spellings_are_named(with_ids, sample_of, role, early, late):
    ids = [(early if row < 300 else late).format(firm) for row, firm in enumerate(FIRMS)]
    with pytest.warns(IvdoseWarning, match="'firm'.* are spelled almost alike") as caught:
        sample = sample_of(with_ids(ids), **{role: "firm"})
    assert str(caught[0].message) in sample.notes


def test_one_stray_spelling_is_named_though_it_leaves_as_a_singleton(with_ids, sample_of):
    ids = ["1e+05", *(str(100_000 + firm) for firm in FIRMS[1:])]
    with pytest.warns(IvdoseWarning, match=r"'100000' and '1e\+05' are spelled"):
        sample_of(with_ids(ids), fixed_effects="firm")


@pytest.mark.parametrize("role", ["cluster", "fixed_effects"])
@pytest.mark.parametrize("mark", ["NULL", "\\N", "nan", "(blank)", "-", "-99", -999])
def test_a_mark_for_no_id_is_named_and_both_remedies_work(with_ids, sample_of, role, mark):
    ids = [f"F{firm}" if isinstance(mark, str) else firm for firm in FIRMS]
    table, roles = with_ids([mark] * 45 + ids[45:]), {role: "firm"}
    with pytest.warns(
        IvdoseWarning, match="'firm'(, 45 of the rows have the id| is -999 in 45 rows)"
    ):
        sample_of(table, **roles)
    assert sample_of(table, **roles, missing_values=mark, missing="drop").dropped == 45
    assert len(sample_of(table, **roles, keep_labels=mark)) == 600


def test_ids_that_a_spreadsheet_shortened(with_ids, sample_of):
    with pytest.warns(IvdoseWarning, match="may have merged"):
        sample_of(with_ids([f"1.234{firm:02}E+11" for firm in FIRMS]), cluster="firm")


@pytest.mark.parametrize(
    "spell",
    [
        lambda firm: f"{firm // 15}.{firm % 15 + 1}",
        lambda firm: f"{firm // 15 * 10 + 1}-{firm % 15}",
        lambda firm: f"{10**30 + int(firm)}",
        lambda firm: f"{firm:05}",
        lambda firm: firm - 15,
    ],
)
def test_distinct_ids_pass_in_silence(with_ids, sample_of, spell):
    sample = sample_of(with_ids(list(map(spell, FIRMS))), cluster="firm")
    np.testing.assert_array_equal(sample.clusters[0], FIRMS)
