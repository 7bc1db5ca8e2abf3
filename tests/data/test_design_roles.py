"""Sampling weights, fixed effects and clusters: what is refused, left out and noted."""

import re

import numpy as np
import pytest

ROWS = np.arange(600)


@pytest.fixture
def table(clean):
    return clean.assign(w=1.0 + ROWS % 7, firm=ROWS % 40, year=ROWS % 11, town=ROWS % 13)


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        ([8, 9], -2, "sample weight 'w' is negative in 2 rows, first in row 9 "),
        ([8, 9], np.nan, "'w' has 2 missing"),
        ([8], np.inf, "'w' has 1 infinite"),
        (ROWS, 0, "'w' is zero in every row"),
        (ROWS[50:], 0, "Too few rows: 50.*550 rows whose sample weight 'w' is zero"),
    ],
)
def test_bad_weights(table, refusal, rows, value, message):
    table.loc[rows, "w"] = value
    assert re.search(message, refusal(table, sample_weight="w"))


def test_zero_and_missing_weights_leave_with_a_note(table, sample_of):
    table.loc[:2, "w"], table.loc[3, "w"] = 0, np.nan
    sample = sample_of(table, sample_weight="w", missing="drop")
    np.testing.assert_allclose(sample.weight, table["w"][4:] / table["w"][4:].mean())
    assert (sample.dropped, "Left out 3 rows" in sample.notes[1]) == (1, True)


def test_equal_weights_are_none(table, sample_of):
    assert sample_of(table.assign(w=3), sample_weight="w").weight is None


def test_singletons_leave_until_none_is_left(table, sample_of):
    # Row 0 is alone in its firm, and without it row 1 is alone in its year.
    table.loc[0, "firm"], table.loc[:1, "year"] = 100, 100
    sample = sample_of(table, fixed_effects=["firm", "year"])
    np.testing.assert_array_equal(sample.kept, ROWS[2:])
    assert "Left out 2 singletons" in sample.notes[0]
    assert [len(set(levels)) for levels in sample.effects] == [40, 11]


def test_a_level_for_each_row_leaves_nothing(table, refusal):
    assert "600 singletons" in refusal(table.assign(firm=ROWS), fixed_effects="firm")


def test_fixed_effects_have_no_limit_on_levels(table, sample_of):
    large = table.iloc[np.resize(ROWS, 240_000)].assign(firm=2**60 + np.arange(240_000) // 2)
    assert sample_of(large, fixed_effects="firm").effects[0].max() == 119_999


def test_a_list_of_one_cluster_is_that_cluster(table, sample_of):
    listed, named = sample_of(table, cluster=["firm"]), sample_of(table, cluster="firm")
    assert listed.roles == named.roles
    np.testing.assert_array_equal(listed.clusters, named.clusters)


def test_two_clusters_come_with_their_cells(table, sample_of):
    sample = sample_of(table, cluster=["year", "firm"])
    assert [len(set(way)) for way in sample.clusters] == [40, 11, 440]


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"cluster": ["firm", "year", "town"]}, "3 cluster columns; the limit is two"),
        ({"cluster": ["firm", "firm"]}, "listed twice"),
        ({"cluster": ["firm", "w"]}, "Too few clusters: column 'w' has 7"),
        ({"fixed_effects": "age"}, "two roles, covariate and fixed effect"),
        ({"sample_weight": ["w", "town"]}, "sample_weight= takes one column"),
        ({"sample_weight": "région", "covariates": []}, "'région' must be numeric"),
    ],
)
def test_bad_roles(table, refusal, roles, message):
    assert message in refusal(table, **roles)
