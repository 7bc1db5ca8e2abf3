"""The binned last stage against the same sums taken row by row."""

import numpy as np
import pytest

from ivdose.curves.bins import bin_doses
from ivdose.curves.dose_axis import DoseAxis
from ivdose.estimators.additive.local import BinnedScores, LocalRatio
from ivdose.estimators.additive.tally import BatchSums, Tally
from ivdose.estimators.additive.units import Units


def tallied(dose, scores, influence, cluster=None):
    axis = DoseAxis.of(dose, 3)
    bins, which = bin_doses(dose, axis.levels, alone=True)
    tally = Tally([] if cluster is None else [cluster])
    for rows in np.split(np.arange(len(dose)), 2):
        shared = influence[..., rows].reshape(-1, len(rows))
        sums = BatchSums.of(
            scores[:, rows],
            shared,
            row_bin=which[rows],
            bins=len(bins),
            placement=axis.place(dose[rows]),
            nodes=len(axis),
            weight=np.ones(len(rows)),
            dimensions=[Units(cluster, rows)],
        )
        tally.add(sums)
    return axis, bins, which, tally.moments()


@pytest.mark.parametrize("clustered", [False, True])
def test_the_covariance_is_that_of_each_units_whole_influence(clustered):
    rng = np.random.default_rng(0)
    dose, scores, influence = (
        rng.normal(size=400),
        rng.normal(size=(3, 400)),
        rng.normal(size=(2, 5, 400)),
    )
    cluster = np.arange(400) % 50 if clustered else None
    axis, bins, which, moments = tallied(dose, scores, influence, cluster)

    member = which == np.arange(len(bins))[:, None]
    whole = scores[:, None] * member
    whole[:2] += member @ axis.place(dose).matrix(5).T @ influence / 400
    whole = whole.reshape(3 * len(bins), 8 if clustered else 1, -1).sum(axis=1)
    np.testing.assert_allclose(moments.covariance, whole @ whole.T, atol=1e-9)
    np.testing.assert_allclose(moments.totals, scores @ member.T, atol=1e-9)


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e9)])
def test_binned_smoothing_equals_a_weighted_fit_to_the_rows(scale, origin):
    rng = np.random.default_rng(1)
    dose = rng.uniform(-1, 1, 6000)
    scores = np.array([np.sin(3 * dose) + rng.normal(0, 0.3, 6000), *np.ones((2, 6000))])
    _, bins, _, moments = tallied(origin + scale * dose, scores, np.zeros((2, 5, 6000)))
    at = np.array([-0.9, 0.0, 0.4])
    binned = BinnedScores(bins, moments, moments.totals[0], moments.totals[1:])
    local = LocalRatio(binned, origin + scale * at, 0.3 * scale)
    for degree in 1, 2:
        kernels = np.maximum(1 - ((dose - at[:, None]) / 0.3) ** 2, 0)
        slow = [
            np.polyfit(dose - a, scores[0], degree, w=k**0.5)
            for a, k in zip(at, kernels, strict=True)
        ]
        # A tenth of the standard error, which is about 0.01.
        np.testing.assert_allclose(local.value(degree).estimate(), np.array(slow)[:, -1], atol=1e-3)
    np.testing.assert_allclose(local.slope(2).estimate() * scale, np.array(slow)[:, -2], atol=0.02)


def test_a_line_is_recovered_exactly_however_lopsided_the_denominator():
    dose = np.repeat(np.linspace(-1, 1, 50), 100)
    denominator = np.where(dose < 0.1, 1.0, 0.4)
    scores = np.array([denominator * (2 + 5 * dose), denominator, np.ones(5000)])
    _, bins, _, moments = tallied(dose, scores, np.zeros((2, 5, 5000)))
    local = LocalRatio(
        BinnedScores(bins, moments, 0 * bins.dose, moments.totals[1:]), np.array([0.0, 0.2]), 0.5
    )
    np.testing.assert_allclose(local.value(2).estimate(), [2, 3], atol=1e-8)
    np.testing.assert_allclose(local.slope(2).estimate(), [5, 5], atol=1e-8)
