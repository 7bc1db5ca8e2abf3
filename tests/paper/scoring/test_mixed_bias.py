"""Lemma F.3, through the product's formulas, on Appendix D.1's design at one dose.

Expectations are sums over a quadrature rule for (L, Z, U), so there is no sampling error.
"""

from itertools import combinations

import numpy as np
import pytest

import ivdose
from ivdose.paper.scoring.scores import Integrals, Nuisances, six_scores

DOSE = 0.3  # here κ < 0 at every L for π = Z², and θ(a) = a
NAMES = ("mu", "rho", "kappa", "eta", "delta")
ENOUGH = [
    {"mu", "rho"},
    {"mu", "eta", "delta"},
    {"kappa", "delta", "rho"},
    {"kappa", "delta", "eta"},
]

nodes, mass = np.polynomial.hermite_e.hermegauss(48)
L = nodes[:, None, None]
Z, U = 2 * nodes[:, None] - L / 2, 2 * nodes - L / 2
MARGINAL = np.einsum("i,j,k->ijk", mass, mass, mass) / mass.sum() ** 3
AT_DOSE = MARGINAL * sum(np.exp(-((DOSE + L / 2 - x) ** 2) / 2) for x in (Z, U))
AT_DOSE /= AT_DOSE.sum()

table = ivdose.Population("gaussian").at(DOSE, nodes, lambda frame: frame.Z**2)
COLUMNS = ["response", "weight_mean", "relevance", "outcome_mean", "density_ratio"]
TRUE = dict(zip(NAMES, table[COLUMNS].to_numpy().T[:, :, None, None], strict=True))
WRONG = {
    "mu": TRUE["mu"] + 1 + np.sin(L),
    "rho": TRUE["rho"] + 2 - np.tanh(L),
    "kappa": TRUE["kappa"] * (2 + np.cos(L)),
    "eta": TRUE["eta"] - 0.7 + 0.5 * L,
    "delta": TRUE["delta"] * (1.6 + 0.3 * np.tanh(L)),
}


def chosen(right):
    return [(TRUE if name in right else WRONG)[name] for name in NAMES]


def biases(right):
    mu, rho, kappa, eta, delta = chosen(right)
    own = Nuisances(residual=Z**2 - rho, relevance=kappa, outcome_mean=eta, response=mu)
    integrals = Integrals(*(np.sum(MARGINAL * part) for part in (own.integrand(), mu, eta)))
    scores = six_scores(DOSE + U - L / 2, own, delta, integrals)
    return {name: abs(np.sum(AT_DOSE * score) - DOSE) for name, score in scores.items()}


def test_with_true_nuisances_only_the_instrumental_scores_are_unbiased():
    for name, bias in biases(NAMES).items():
        assert bias < 1e-6 if name.startswith("iv") else bias > 0.05


@pytest.mark.parametrize("right", ENOUGH, ids=lambda names: "+".join(sorted(names)))
def test_aipw_survives_where_ipw_or_or_does_not(right):
    bias = biases(right)
    assert bias["iv_aipw"] < 1e-6
    assert (bias["iv_or"] > 0.05) == ("mu" not in right)
    assert (bias["iv_ipw"] > 0.05) == (not {"rho", "kappa", "delta"} <= right)


@pytest.mark.parametrize("right", [c for k in range(6) for c in combinations(NAMES, k)], ids=str)
def test_the_bias_is_the_lemmas_three_products(right):
    mu, rho, kappa, eta, delta = chosen(right)
    true_mu, true_rho, true_kappa, true_eta, true_delta = chosen(NAMES)
    products = (
        delta / kappa * (rho - true_rho) * (eta - true_eta)
        + (true_delta - delta * true_kappa / kappa) * (mu - true_mu)
        + (rho - true_rho) * (true_delta - delta) * (eta - mu) / kappa
    )
    bias = biases(right)["iv_aipw"]
    assert bias == pytest.approx(abs(np.sum(AT_DOSE * products)), abs=1e-6)
    assert (bias < 1e-6) == any(enough <= set(right) for enough in ENOUGH)
