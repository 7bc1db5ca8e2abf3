"""The spline backend against the scores of the authors' R routine."""

import numpy as np
import pytest

import ivdose

CASES = [("continuous_covariate", 30), ("binary_covariate", 10), ("no_covariate", 10)]


def largest_gaps(frame, basis_size, exact):
    scores = ivdose.cross_fit(
        frame,
        outcome="Y",
        treatment="A",
        weighting="weight",
        covariates=["L"] if "L" in frame else [],
        splits=ivdose.Splits(fold=frame.fold, integral=[frame[f"integral_{k}"] for k in range(3)]),
        recipe=ivdose.Recipe.paper(basis_size=basis_size, exact=exact),
    )
    assert list(scores) == ["iv_aipw", "iv_ipw", "iv_or", "nuc_aipw", "nuc_ipw", "nuc_or"]
    # The weight's κ nears zero around A = 0, where any rounding difference blows up.
    return (scores - frame[scores.columns])[frame.A.between(0.4, 0.9)].abs()


@pytest.mark.parametrize(("name", "basis_size"), CASES)
def test_exact_scores_match_r(reference, name, basis_size):
    gaps = largest_gaps(reference(f"scores_{name}"), basis_size, exact=True)
    assert np.all(gaps.to_numpy() < 5e-3), gaps.max()


@pytest.mark.parametrize(("name", "basis_size"), CASES)
def test_shortcuts_stay_close_to_r(reference, name, basis_size):
    frame = reference(f"scores_{name}")
    gaps = largest_gaps(frame, basis_size, exact=False)
    # Fewer knots give a slightly different basis. The scores' own SD is about 2.
    assert np.all(gaps.mean().to_numpy() < 0.02), gaps.mean()
