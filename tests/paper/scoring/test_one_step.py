"""`average_effect` and `kernel_localized`."""

from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ivdose
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.paper.scoring.average import average_over_folds
from ivdose.paper.scoring.one_step import corrected
from ivdose.paper.scoring.scores import Nuisances

ROLES = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": "Z"}


def exact(a, z, covariate):
    """Closed forms in Appendix D.1's design for π = Z²: the nuisances, and δ."""
    total, response = a + covariate, a - covariate
    relevance = 0.32 * total**2 - 0.4 * covariate * total - 1.6
    nuisances = Nuisances(z**2 - covariate**2 / 4 - 4, relevance, response + 0.4 * total, response)
    return nuisances, stats.norm.pdf(a, scale=6**0.5) / stats.norm.pdf(total, scale=5**0.5)


def influence(frame, printed=False):
    """Theorem 3.2 term by term, for q ∝ the indicator of 0 < A < 1, with a quadrature over P_A."""
    a, z, covariate, y = frame[["A", "Z", "L", "Y"]].to_numpy().T
    nodes, mass = np.polynomial.legendre.leggauss(8)
    nodes = (nodes + 1) / 2
    mass = mass / 2 * stats.norm.pdf(nodes, scale=6**0.5)
    q, mass = ((a > 0) & (a < 1)) / mass.sum(), mass / mass.sum()
    (own, delta), (grid, _) = exact(a, z, covariate), exact(nodes[:, None], z, covariate)
    integral = own.residual * (mass @ ((grid.outcome_mean - grid.response) / grid.relevance))
    first = delta * own.residual * (y - own.response) / own.relevance * q
    psi = mass @ nodes
    rest = q * a + mass @ grid.response - 2 * psi
    return first - (delta if printed else 1) * integral + rest, psi, q


def test_the_printed_influence_function_lacks_mean_zero():
    """By quadrature over (L, Z, U), and over A in pieces, since q jumps at 0 and 1."""
    nodes, mass = np.polynomial.hermite_e.hermegauss(20)
    covariate, z, u = (x.ravel() for x in np.meshgrid(*[nodes] * 3, indexing="ij"))
    z, u = 2 * z - covariate / 2, 2 * u - covariate / 2
    mass = np.einsum("i,j,k->ijk", mass, mass, mass).ravel() / mass.sum() ** 3

    def at(a, printed=False):
        rows = pd.DataFrame({"A": a, "Z": z, "L": covariate, "Y": a + u - covariate / 2})
        return influence(rows, printed)[0]

    mean, outside = 0.0, at(-1)
    for a, step in zip(*np.polynomial.legendre.leggauss(6), strict=True):
        density = stats.norm.pdf((a + 1) / 2 + covariate / 2 - np.array([z, u])).mean(axis=0)
        mean += step / 2 * mass @ (density * (at((a + 1) / 2) - outside))
    assert abs(mean + mass @ outside) < 1e-5

    # What δ on the integral adds is smooth in A, so one rule serves for all doses.
    gap = 0.0
    for noise, share in zip(*np.polynomial.hermite_e.hermegauss(12), strict=True):
        for driver in z, u:
            dose = driver - covariate / 2 + noise
            added = at(dose, printed=True) - at(dose)
            gap += share / np.sqrt(8 * np.pi) * mass @ added
    assert abs(gap) > 1e-2


def test_average_effect_is_theorem_3_2_given_exact_nuisances():
    frame = ivdose.Population("gaussian").simulate(40_000).frame
    a, z, covariate = frame[["A", "Z", "L"]].to_numpy().T
    own, delta = exact(a, z, covariate)
    oracle = SimpleNamespace(
        fold=SimpleNamespace(scored=np.arange(len(a))),
        own=lambda: [own],
        density_ratio=lambda: delta,
        crossed=lambda doses, rows: [exact(doses[:, None], z, covariate)[0]],
    )
    values, psi, q = influence(frame)
    values = values - psi * (q - 1)  # from dividing by the mean of q
    sample = prepare(frame, Roles(outcome="Y", treatment="A", covariates=["L"]))
    effect = average_over_folds(sample, [oracle], q, [np.flatnonzero(q)], 0.95)
    assert effect.one_step == pytest.approx(psi + values.mean(), abs=0.1 * stats.sem(values))
    assert effect.one_step_std_error == pytest.approx(stats.sem(values), rel=0.03)


def test_the_interval_is_where_the_moment_is_not_rejected():
    rng = np.random.default_rng(0)
    plug_in, correction, strength = rng.normal([[2], [0.3], [0.4]], 1, (3, 200))
    effect = corrected(plug_in, correction, strength, near=np.arange(200), cluster=None, level=0.9)
    for theta, p_value in (effect.lower, 0.1), (effect.estimate, 1), (effect.upper, 0.1):
        moment = correction - strength * (theta - plug_in.mean())
        moment += strength.mean() * (plug_in - plug_in.mean())
        assert stats.ttest_1samp(moment, 0).pvalue == pytest.approx(p_value)


@pytest.fixture(scope="module")
def curved():
    return ivdose.simulate("curved", 20_000, seed=0)


def test_average_effect_over_a_cover_and_with_any_q(curved):
    frame = curved.frame
    regions = [(-1, -0.25, "Z"), (-0.25, 0.25, lambda f: f.Z**2), (0.25, 1, "Z")]
    options = {**ROLES, "weighting": ivdose.Cover([ivdose.Region(*r) for r in regions])}
    for over, q in ((-1, 1), None), (lambda a: 1 + a, 1 + frame.A):
        effect = ivdose.average_effect(frame, over=over, **options)
        truth = np.average(curved.truth(frame.A), weights=q)
        assert abs(effect.estimate - truth) < 3 * effect.std_error < 0.1


def test_localized_removes_the_confounding(curved):
    at = [0.75, -0.75]
    table = ivdose.kernel_localized(curved.frame, at=at, **ROLES)
    confounded = ivdose.Population("curved").curve(at).confounded
    assert (np.abs(table.estimate - curved.truth(at)) < 3 * table.std_error).all()
    assert ((confounded < table.lower) | (confounded > table.upper)).all()


def test_localized_at_a_level_is_the_wald_ratio():
    frame = ivdose.simulate("discrete", 20_000).frame
    row = ivdose.kernel_localized(frame, at=0.875, **{**ROLES, "covariates": []}).iloc[0]
    here, residual = frame.A == 0.875, frame.Z - frame.Z.mean()
    wald = (frame.Y * residual)[here].sum() / residual[here].sum()
    spread = (residual * (frame.Y * here - wald * here - ((frame.Y - wald) * here).mean())).sem()
    assert row.estimate == pytest.approx(wald, abs=0.2 * row.std_error)
    assert row.std_error == pytest.approx(spread / (residual * here).mean(), rel=0.03)


def both(frame, **options):
    average = ivdose.average_effect(frame, over=(0.4, 0.9), **{**ROLES, **options})
    localized = ivdose.kernel_localized(frame, at=0.7, bandwidth=0.2, **{**ROLES, **options})
    return pd.DataFrame([asdict(average), localized.iloc[0].to_dict()])


def test_both_follow_the_outcomes_units_and_not_the_weights():
    frame = ivdose.simulate(n=3000).frame
    before, after = both(frame), both(frame.assign(Y=50 * frame.Y + 1e3, Z=3 - 7 * frame.Z))
    limits = ["estimate", "lower", "upper"]
    np.testing.assert_allclose((after[limits] - 1e3) / 50, before[limits], rtol=1e-4)


def test_copies_of_a_row_in_one_cluster_add_nothing():
    frame = ivdose.simulate(n=3000).frame.assign(source=np.arange(3000))
    copies = both(pd.concat([frame] * 4, ignore_index=True), cluster="source")
    np.testing.assert_allclose(copies.std_error, both(frame).std_error, rtol=0.25)


def test_says_when_the_data_cannot_answer(curved):
    assert not both(ivdose.simulate("weak", share=0).frame).identified.any()
    across = ivdose.average_effect(curved.frame, over=(-0.5, 0.9), **ROLES)
    assert (across.identified, across.upper) == (False, np.inf)
    assert "changes sign" in across.reason
    options = {**ROLES, "weighting": ivdose.Cover([ivdose.Region(-0.1, 2, "Z")])}
    table = ivdose.kernel_localized(curved.frame, at=[0, -0.5, 1.05], **options)
    assert table.estimate.isna().all()
    for reason, words in zip(table.reason, ["changes sign", "cover", "no rows"], strict=True):
        assert words in reason
    with pytest.raises(ivdose.DataError, match="no region"):
        ivdose.average_effect(curved.frame, over=(-0.5, 0.5), **options)


@pytest.mark.parametrize("over", [(2, 3), 0.5, lambda a: a, lambda a: [1]])
def test_refuses_a_bad_range(curved, over):
    with pytest.raises(ivdose.DataError, match="`over`"):
        ivdose.average_effect(curved.frame, over=over, **ROLES)


def test_warns_of_few_clusters_and_of_poor_overlap():
    frame = ivdose.simulate(n=3000).frame
    with pytest.warns(ivdose.IvdoseWarning, match="20 clusters"):
        both(frame.assign(c=frame.index % 20), cluster="c")
    with pytest.warns(ivdose.IvdoseWarning, match="hardly occurs"):
        ivdose.kernel_localized(frame.assign(A=frame.A + 6 * frame.L), at=2, **ROLES)
