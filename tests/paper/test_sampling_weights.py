"""Sampling weights in the paper's test and smoothers, against plain computations."""

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.paper.curves.bandwidth import criterion_values
from ivdose.paper.curves.scored_rows import scored_rows

RNG = np.random.default_rng(0)
DOSE, NOISE = np.sort(RNG.uniform(size=150)), RNG.normal(size=150)
SCORE, WEIGHT = np.sin(5 * DOSE) + NOISE / 3, RNG.integers(1, 6, 150)


def line_at(target, width, rows=slice(None)):
    kernel = WEIGHT * np.maximum(1 - ((DOSE - target) / width) ** 2, 0)
    return np.polyfit((DOSE - target)[rows], SCORE[rows], 1, w=np.sqrt(kernel[rows]))[1]


def test_the_local_line_is_weighted_least_squares():
    found = ivdose.local_linear(DOSE, SCORE, 0.4, bandwidth=0.2, sample_weight=WEIGHT)
    assert found["estimate"].item() == pytest.approx(line_at(0.4, 0.2))


def test_cross_validation_leaves_out_a_row_with_all_its_weight():
    errors = [SCORE[i] - line_at(DOSE[i], 0.2, np.arange(150) != i) for i in range(150)]
    rows = scored_rows(DOSE, SCORE, sample_weight=WEIGHT)
    found = criterion_values(rows, np.ones(150, dtype=bool), np.array([0.2]), "loo")
    assert found.item() == pytest.approx(np.average(np.square(errors), weights=WEIGHT))


def test_a_level_gets_its_weighted_mean():
    found = ivdose.level_means(DOSE > 0.5, SCORE, 1, sample_weight=WEIGHT)
    assert found["estimate"].item() == pytest.approx(
        np.average(SCORE, weights=WEIGHT * (DOSE > 0.5))
    )
    with pytest.raises(ivdose.DataError, match="positive"):
        ivdose.level_means(DOSE > 0.5, SCORE, sample_weight=-WEIGHT)


def test_zeta_in_cells_is_that_of_the_rows_repeated():
    frame = ivdose.simulate("discrete", 600).frame
    frame = frame.assign(L=frame["L"] > 0, w=1 + (frame["A"] > frame["Z"]) + 2 * (frame["L"] > 0))
    options = {"treatment": "A", "weighting": "Z", "covariates": ["L"], "folds": 1}
    weighted = ivdose.relevance_test(frame, **options, sample_weight="w")
    repeated = ivdose.relevance_test(frame.loc[frame.index.repeat(frame["w"])], **options)
    np.testing.assert_allclose(weighted.band["estimate"], repeated.band["estimate"])
    assert (weighted.band["std_error"] > repeated.band["std_error"]).all()


def test_relevance_that_selection_made_is_gone_in_the_weighted_population():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (8000, 3)), columns=["A", "Z", "L"])
    chance = np.where(frame["A"] * frame["Z"] > 0, 0.9, 0.2)
    survey = frame.assign(w=1 / chance)[rng.random(8000) < chance]
    options = {"treatment": "A", "weighting": "Z", "covariates": ["L"], "at": [-0.6, 0.6]}
    assert (ivdose.relevance_test(survey, **options).p_values < 0.01).all(axis=None)
    weighted = ivdose.relevance_test(survey, **options, sample_weight="w")
    assert (weighted.p_values > 0.5).all(axis=None)
