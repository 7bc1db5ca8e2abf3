"""Whole, heaped, rounded and skewed doses."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import ivdose
from ivdose.curves.asinh_transform import AsinhTransform
from ivdose.curves.bins import bin_doses
from ivdose.curves.dose_axis import DoseAxis
from ivdose.estimators.additive.local import BinnedScores, LocalRatio
from ivdose.numerics.moments import Moments

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
DECILES = np.exp(2 * ndtri(np.arange(1, 10) / 10))


def fitted(shape, truth, n=4000, **options):
    """The dose is ``shape`` of a standard normal, which Z moves in 70% of the rows."""
    rng = np.random.default_rng(0)
    instrument, confounder, noise = rng.normal(size=(3, n))
    index = 0.9 * np.where(rng.random(n) < 0.7, instrument, confounder) + 0.19**0.5 * noise
    dose = shape(index)
    frame = pd.DataFrame({"Z": instrument, "A": dose, "Y": truth(dose) + confounder})
    return ivdose.fit(frame, **ROLES, **options)


def lognormal(index):
    return np.exp(2 * index)


def schooling(index):
    years = np.clip(np.round(12 + 4 * index), 0, 24)
    return np.where(np.abs(years - 12) <= 1, np.where(np.abs(index) < 0.33, 12, years), years)


def test_whole_doses_are_reported_at_whole_numbers_and_smoothed_alike():
    fit = fitted(schooling, lambda a: a / 4)
    assert np.bincount(schooling(ndtri(np.arange(1, 1000) / 1000)).astype(int))[12] > 250
    doses = fit.curve().dose
    assert doses.tolist() == list(range(int(doses[0]), int(doses.max()) + 1))
    assert fit.derivative(12).identified.all()
    assert fit.contrast(12, 11).estimate == pytest.approx(0.25, abs=0.05)
    wide = fitted(lambda index: np.round(500 + 100 * index), lambda a: a / 100)
    assert not (wide.curve().dose % 1).any()


@pytest.mark.parametrize(
    ("scale", "heap", "apart"),
    [
        (np.arange(30.0), 12, False),
        (np.arange(30.0) / 2, 6, False),
        (np.arange(30.0), 0, True),
        (np.arange(30.0), 29, True),
        (np.arange(-15.0, 15), 0, True),
        (np.arange(1500.0) / 100, 7.25, True),
    ],
)
def test_a_point_mass_stays_apart_unless_it_is_a_step_of_a_scale(scale, heap, apart):
    dose = np.r_[np.resize(scale, 3000), np.full(1000, heap)]
    assert DoseAxis.of(dose, 9).levels.tolist() == [heap] * apart


def test_a_level_wise_fit_gives_each_step_per_unit_of_dose():
    fit = fitted(lambda index: np.array([0, 1, 3, 4.0])[np.digitize(index, [-1, 0, 1])], np.square)
    steps, middle = fit.derivative(), fit.contrast(3, 1)
    np.testing.assert_allclose(steps.estimate[:3], [1, 4, 7], atol=0.25)
    found = steps.loc[1, ["estimate", "lower", "upper"]].to_numpy(float)
    np.testing.assert_allclose(2 * found, [middle.estimate, middle.lower, middle.upper])
    assert 2 * steps.band_upper[1] == pytest.approx(fit.contrast(3, 1, 1 - 0.05 / 3).upper)
    assert 2 * steps.confounded[1] == pytest.approx(np.diff(fit.curve([1, 3]).confounded)[0])
    assert "highest level" in steps.reason[3]
    assert "not a level" in fit.derivative(2).reason[0]


def test_single_precision_levels_can_be_asked_for():
    frame = ivdose.simulate("discrete", 2000).frame
    frame["A"] = (4 * frame.A + 4.5).round() / 10
    double, single = (ivdose.fit(each, **ROLES) for each in (frame, frame.astype("float32")))
    assert single.contrast(0.7, 0.2).lower == pytest.approx(double.contrast(0.7, 0.2).lower, 1e-4)
    assert double.curve(np.float32(0.7)).identified.all()
    assert not single.curve(0.70001).identified.any()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("truth", "slope"), [(np.log, np.reciprocal), (np.abs, np.ones_like)])
def test_the_curve_is_followed_over_four_orders_of_magnitude(truth, slope, sign):
    fit = fitted(lambda index: sign * lognormal(index), lambda a: truth(sign * a))
    table = fit.curve(sign * DECILES, level=0.999)
    assert table.identified.all()
    assert fit.curves[0].scores.polynomial_in_transform == (truth is np.log)
    assert ((table.lower < truth(DECILES)) & (truth(DECILES) < table.upper)).all()
    np.testing.assert_allclose(table.estimate, truth(DECILES), atol=0.2, rtol=0.1)
    slopes = fit.derivative(sign * DECILES[-4:]).estimate
    np.testing.assert_allclose(sign * slopes, slope(DECILES[-4:]), rtol=0.3)


def test_default_doses_lie_where_the_rows_do():
    doses = fitted(lognormal, np.log).curve().dose
    assert 0.5 < doses.median() < 2
    assert doses.between(DECILES[0], DECILES[-1]).mean() > 0.5


def test_skewed_counts_keep_their_smallest_values():
    fit = fitted(lambda index: np.floor(np.exp(1.5 + 1.2 * index)), np.log1p)
    table = fit.curve([0, 1, 2, 5, 20])
    np.testing.assert_allclose(table.estimate, np.log1p(table.dose), atol=0.25)


def test_levels_that_double_can_be_smoothed():
    fit = fitted(lambda index: 2 ** np.round(3.5 + 2 * index).clip(0, 7), np.log, smooth=True)
    table = fit.curve([4, 8, 16, 32, 64])
    np.testing.assert_allclose(table.estimate, np.log(table.dose), atol=0.2)


def test_a_transformed_fit_follows_a_change_of_units_and_survives_saving(tmp_path):
    fit = fitted(lognormal, np.log)
    moved = fitted(lambda index: 5 + 1e3 * lognormal(index), lambda a: np.log((a - 5) / 1e3))
    np.testing.assert_allclose(moved.curve().upper, fit.curve().upper, atol=1e-5)
    for each in fit, fitted(lognormal, np.abs), fitted(lognormal, np.log, bandwidth=0.5):
        each.save(tmp_path / "fit")
        pd.testing.assert_frame_equal(ivdose.load(tmp_path / "fit").curve(), each.curve())
    assert "outside" in fit.curve(1e300).reason[0]


def test_a_given_bandwidth_is_the_same_at_every_dose():
    given, chosen = (fitted(lognormal, np.log, bandwidth=h) for h in (0.5, None))
    assert given.curve(20).reason[0] == "too few rows"
    assert chosen.curve(20).identified[0]
    assert "at the median dose" in chosen.summary(details=True)
    assert "at the median dose" not in given.summary(details=True)


def test_only_notably_uneven_doses_are_transformed():
    normal, ones = ndtri(np.arange(1, 2000) / 2000), np.ones(1999, dtype=int)
    assert not AsinhTransform.of(normal, ones)
    assert not AsinhTransform.of(normal + 20 * (normal > 0.7), ones)
    assert not AsinhTransform.of(np.exp(0.4 * normal), ones)
    for dose in np.exp(2 * normal), np.sinh(2 * normal):
        transform = AsinhTransform.of(dose, ones)
        assert np.corrcoef(transform(dose), normal)[0, 1] > 0.995
        np.testing.assert_allclose(transform.inverse(transform(dose)), dose, atol=1e-12)
        rise = (transform(dose + 1e-7) - transform(dose - 1e-7)) / 2e-7
        np.testing.assert_allclose(rise * transform.stretch(dose), 1, rtol=1e-3)


def test_a_sampling_weight_counts_as_so_many_copies_but_as_one_row():
    dose, weight = np.arange(40.0), np.arange(40) % 3 + 1.0 + np.arange(40) // 20
    weighted, _ = bin_doses(dose, np.empty(0), True, weight)
    copied, _ = bin_doses(np.repeat(dose, weight.astype(int)), np.empty(0), True)
    assert weighted.count.sum() == 40
    np.testing.assert_allclose(weighted.quantile([0.3, 0.8]), copied.quantile([0.3, 0.8]))
    moments = Moments(np.array([weight * np.sin(dose), weight, weight]), np.eye(120))
    local = LocalRatio(BinnedScores(weighted, moments, dose, dose), np.array([17.0]), 6.0)
    kernel = weight * np.maximum(1 - ((dose - 17) / 6) ** 2, 0)
    expected = np.polyfit(dose - 17, np.sin(dose), 2, w=kernel**0.5)[-1]
    assert local.weights(2) @ moments.totals[0] == pytest.approx(expected)
