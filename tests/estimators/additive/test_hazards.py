"""Data that could yield a confident wrong number gets a right one, a refusal or a warning."""

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.estimators.additive.predictors import _strong_combination

ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
quiet = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def confounded_by(shift, rng, **columns):
    """θ(a) = a. The shift, a function of the covariates, moves Z, A and Y."""
    own, confounder, noise = rng.normal(size=(3, len(shift)))
    dose = np.where(rng.random(len(shift)) < 0.7, own, confounder) + shift + noise / 2
    return pd.DataFrame(
        {"Z": own + shift, "A": dose, "Y": dose + confounder + 2 * shift, **columns}
    )


def assert_on_the_line(fit):
    # Ignoring the shift puts the curve about 1 off at these doses.
    table = fit.curve([-1.0, 1.0], level=0.999)
    assert ((table.lower < table.dose) & (table.dose < table.upper)).all()
    np.testing.assert_allclose(table.estimate, table.dose, atol=0.3)


@quiet
def test_cluster_fixed_effects_are_adjusted_for():
    rng, site = np.random.default_rng(0), np.arange(4000) % 50
    effect = rng.normal(size=50)
    frame = confounded_by((effect - effect.mean())[site], rng, site=site)
    fit = ivdose.fit(frame, **ROLES, covariates="site", categorical="site", cluster="site")
    assert_on_the_line(fit)
    again = ivdose.fit(
        frame, **ROLES, covariates="site", categorical="site", cluster="site", splits=fit.splits
    )
    assert again.bandwidth == fit.bandwidth
    assert fit.relevance([1.0]).p_values.isna().all(axis=None)  # each cell is a single cluster


@quiet
@pytest.mark.parametrize("binary", [False, True])
def test_a_product_of_covariates_is_adjusted_for(binary):
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=(2, 4000))
    second = np.sign(second) if binary else second
    frame = confounded_by(first * second, rng, L1=first, L2=second)
    assert_on_the_line(ivdose.fit(frame, **ROLES, covariates=["L1", "L2"]))


def test_instruments_are_combined_on_all_rows_only_where_luck_plays_no_part():
    rng = np.random.default_rng(4)
    instruments, noise = rng.normal(size=(2000, 20)), rng.normal(size=2000)
    assert _strong_combination(np.column_stack([noise, instruments])) is None
    slopes = _strong_combination(np.column_stack([noise + instruments[:, 3], instruments]))
    np.testing.assert_allclose(slopes[:, 0], np.arange(20) == 3, atol=0.1)


def test_a_rare_event_gives_no_interval_where_it_hardly_occurs():
    frame = ivdose.simulate("paper", 3000).frame
    frame["Y"] = np.random.default_rng(2).random(3000) < np.where(frame.A > 0.4, 0.3, 0.001)
    table = ivdose.fit(frame, **ROLES).curve([-0.8, 0.8])
    assert table.reason.tolist() == ["the outcome hardly varies here", ""]


def test_a_far_tail_of_the_distribution_keeps_an_honest_upper_limit():
    draw = ivdose.simulate("paper", 3000)
    table = ivdose.fit(draw.frame, **draw.roles).distribution(0.8, [-2.2, 0])
    assert table.lower[0] == 0
    assert table.upper[0] == table.upper[1] > 0.2


@pytest.mark.filterwarnings("error")
def test_an_outcome_without_noise_gives_an_exact_contrast():
    frame = ivdose.simulate("discrete", 3000).frame
    effect = ivdose.fit(frame.assign(Y=frame.A**3), **ROLES).contrast(0.625, -0.375)
    assert [effect.lower, effect.upper] == pytest.approx([0.625**3 + 0.375**3] * 2, abs=1e-3)


@quiet
def test_the_default_average_leaves_out_thin_tails():
    frame = confounded_by(np.zeros(1500), np.random.default_rng(3))
    assert ivdose.fit(frame, **ROLES).average_effect().identified


@quiet
def test_relevance_runs_with_the_fewest_clusters_that_a_fit_allows():
    frame = ivdose.simulate("paper", 2000).frame.assign(site=np.arange(2000) % 10)
    assert ivdose.fit(frame, **ROLES, cluster="site").relevance(0.7).p_values.notna().all(axis=None)


@quiet
@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: {"Z": f.A + 0.01 * f.Z}, {}, "copy of the treatment"),
        (lambda f: {"A": np.exp(5 * f.A)}, {}, "very unevenly spread"),
        (lambda f: {"G": f.index % 400}, {"covariates": "G", "categorical": "G"}, "only partly"),
        (lambda f: {"G": f.index % 200}, {"covariates": "G", "categorical": "G"}, "fixed_effects="),
        (lambda f: {"A": f.A.where(f.index > 5, 40)}, {}, "very unevenly spread"),
        (lambda f: {"Z": f.Z.round()}, {}, "too few to cluster on"),
        (
            lambda f: {"G": (f.index % 40).astype(str)},
            {"covariates": "G"},
            "If its values are codes",
        ),
        (
            lambda f: {"G": f.index % 40},
            {"covariates": "G", "cluster": "G"},
            "numbers the clusters",
        ),
        (lambda f: {"G": f.index.where(f.index < 900, -1)}, {"cluster": "G"}, "One cluster holds"),
    ],
)
def test_a_doubtful_input_is_warned_about_and_noted(change, options, message):
    frame = ivdose.simulate("paper", 2000).frame
    with pytest.warns(ivdose.IvdoseWarning, match=message):
        fit = ivdose.fit(frame.assign(**change(frame)), **ROLES, **options)
    assert message in " ".join(fit.notes)


def test_the_advice_to_cluster_on_the_instrument_can_be_followed():
    frame = ivdose.simulate("paper", 2000).frame
    frame["Z"] = (4 * frame.Z).round()
    with pytest.warns(ivdose.IvdoseWarning, match="Give that group as the cluster"):
        ivdose.fit(frame, **ROLES)
    with pytest.warns(ivdose.IvdoseWarning, match="only 15 clusters"):
        assert ivdose.fit(frame, **ROLES, cluster="Z").curve().identified.any()


@quiet
def test_rows_that_merely_repeat_their_cluster_are_warned_about():
    frame = ivdose.simulate("many", 100).frame
    frame = frame.loc[frame.index.repeat(30)].rename_axis("site").reset_index()
    roles = {**ROLES, "instruments": "Z1", "covariates": ["L1", "L2", "L3"], "cluster": "site"}
    with pytest.warns(ivdose.IvdoseWarning, match="clusters' means"):
        ivdose.fit(frame, **roles)
