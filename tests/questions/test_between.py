"""Covariances between groups, against a sum over all pairs of rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ivdose.numerics.moments import Factored, Moments
from ivdose.questions import between

DOSES = np.arange(5.0)


def groups_of(made_up, influence, clusters, group):
    """Two groups' curves, whose errors are the sums of their rows' influences."""
    members = []
    for label in 0, 1:
        rows = np.pad(influence[group == label], ((0, 0), (0, 1)))
        sums = [
            pd.DataFrame(rows).groupby(codes[group == label], sort=False).sum()
            for codes in clusters
        ]
        parts = [each.to_numpy() for each in sums]
        covariance = sum(sign * p.T @ p for sign, p in zip((1, 1, -1), parts, strict=False))
        fit = made_up(label * DOSES / 10, covariance)
        kept = tuple(Factored((part,), (np.eye(6),)) for part in parts)
        curve = replace(fit.curves[0], moments=replace(fit.curves[0].moments, parts=kept))
        members.append(between.Member(curve, fit.record, [each.index.to_numpy() for each in sums]))
    return members


@pytest.mark.parametrize("dimensions", [1, 2])
def test_rows_covary_once_if_they_share_any_cluster(made_up, dimensions):
    rng = np.random.default_rng(0)
    firm, year, group = rng.integers(0, [[40], [30], [2]], (3, 1500))
    shocks = rng.normal(size=(3, 1500, 5))
    influence = (shocks[0][firm] + shocks[1][year] + 3 * shocks[2]) / 3000
    clusters = [firm, year, firm * 30 + year] if dimensions == 2 else [firm]
    related = (firm[:, None] == firm) | ((year[:, None] == year) & (dimensions == 2))
    signed = influence * (2 * group - 1)[:, None]
    expected = signed.T @ related @ signed

    first, second = groups_of(made_up, influence, clusters, group)
    gap = between.difference([second, first], DOSES, 0.95)
    np.testing.assert_allclose(gap.std_error, np.sqrt(np.diag(expected)), rtol=1e-6)
    np.testing.assert_allclose(gap.upper[0] - DOSES / 10, 1.959964 * gap.std_error, rtol=1e-3)
    wald = DOSES / 10 @ np.linalg.solve(expected, DOSES / 10)
    assert between.equality([first, second], DOSES, False) == (pytest.approx(wald, rel=1e-6), 5)


def test_a_negative_variance_gives_way_to_that_of_independent_groups(made_up):
    fit = made_up(DOSES, 0.01 * np.eye(5))
    moments = Moments(fit.curves[0].moments.totals, fit.curves[0].moments.covariance)
    too_much = (0.2 * np.eye(5, 6),)
    curve = replace(fit.curves[0], moments=replace(moments, parts=too_much))
    member = between.Member(curve, fit.record, [np.arange(5)])
    assert between.difference([member] * 2, DOSES, 0.95).std_error == pytest.approx(0.02**0.5)
