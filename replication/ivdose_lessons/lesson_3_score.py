# %% [markdown]
# # Lesson 3. The AIPW score and its robustness, built by hand
#
# A *score* is a number for each row whose mean, among rows at the dose a, is θ(a). Smoothing
# scores against doses then gives the curve. Scores are made of five *nuisance* functions:
#
# | Symbol | Column | Meaning |
# | --- | --- | --- |
# | ρ(l) | `weight_mean` | The mean weight, given L |
# | κ(a, l) | `relevance` | How far the mean weight at the dose a lies from ρ |
# | η(a, l) | `outcome_mean` | The observed mean outcome, which is confounded |
# | μ(a, l) | `response` | The causal mean outcome |
# | δ(a, l) | `density_ratio` | p(a) / p(a given l), which undoes selection on L |
#
# We take the weight π = Z and stay at high doses, where Lesson 2 found it relevant.

# %%
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import ivdose
from ivdose_lessons.classroom import BLUE, GREEN, ORANGE, TRUTH, legend_below, panels, show

draw = ivdose.simulate("paper", n=200_000, seed=0)
everyone = draw.frame
rows = everyone[everyone.A.between(0.4, 0.9)]

# %% [markdown]
# ## The true nuisances
#
# In a simulation they are known. We tabulate them on a grid of doses and covariates.

# %%
doses, covariates = np.linspace(0.4, 0.9, 11), np.linspace(-0.5, 0.5, 9)
NUISANCES = ["weight_mean", "relevance", "outcome_mean", "response", "density_ratio"]
true = ivdose.Population("paper").at(doses[:, None], covariates, weighting="Z")
print(true.query("covariate == 0")[["dose", *NUISANCES]].round(2).to_string(index=False))


def look_up(table: pd.DataFrame, dose: pd.Series | float, covariate: pd.Series) -> np.ndarray:
    """ρ, κ, η, μ and δ at these points, read off a table."""
    grid = table[NUISANCES].to_numpy().reshape(len(doses), len(covariates), -1)
    return RegularGridInterpolator((doses, covariates), grid)((dose, covariate.to_numpy())).T


# %% [markdown]
# ## Three scores
#
# Outcome regression (OR) trusts μ, and averages it over everyone. Inverse probability weighting
# (IPW) trusts ρ, κ and δ, and reweights Y. The augmented score (AIPW) of Equation 3.4 uses the
# weights only to correct what μ gets wrong:
#
# $$\varphi = \delta\,\frac{Z - \rho}{\kappa}\,(Y - \mu)
# + \int \Big[\mu - \frac{z - \rho}{\kappa}\,(\eta - \mu)\Big]\,dP(z, l).$$
#
# The integral is a mean over everyone's Z and L, with the dose held at the row's own.


# %% Single scores are noisy, and their local mean is the curve
def scores(table: pd.DataFrame) -> pd.DataFrame:
    """The three scores of each row, from a table of nuisances that may be wrong."""
    regression, integral = [], []
    for dose in doses:
        rho, kappa, eta, mu, _ = look_up(table, dose, everyone.L)
        regression.append(np.mean(mu))
        integral.append(np.mean(mu - (everyone.Z - rho) / kappa * (eta - mu)))

    rho, kappa, _, mu, delta = look_up(table, rows.A, rows.L)
    multiplier = delta * (rows.Z - rho) / kappa
    return pd.DataFrame(
        {
            "OR": np.interp(rows.A, doses, regression),
            "IPW": multiplier * rows.Y,
            "AIPW": multiplier * (rows.Y - mu) + np.interp(rows.A, doses, integral),
        }
    )


by_hand = scores(true)
inner = doses[1:-1]  # the smoother wants rows on both sides of a dose
curve = ivdose.local_linear(rows.A, by_hand.AIPW, inner, bandwidth=0.2)

figure, (left, right) = panels(2, sharey=False)
left.plot(rows.A[:2000], by_hand.AIPW[:2000], ".", color=BLUE, alpha=0.3)
left.set(title="One row's score says little", xlabel="Dose A", ylabel="AIPW score")
right.fill_between(inner, curve.lower, curve.upper, color=BLUE, alpha=0.25, label="95% interval")
right.plot(inner, curve.estimate, color=BLUE, label="Smoothed AIPW score")
right.set(title="Their local mean is the curve", xlabel="Dose A", ylabel="Mean of Y(a)")
for ax in left, right:
    ax.plot(doses, draw.truth(doses), **TRUTH)
legend_below(figure)
show(figure, "3-scores")

# %% [markdown]
# ## Spoil the nuisances
#
# Real nuisances are estimated, and so wrong. We spoil μ by putting the confounded η in its place,
# and κ by doubling it. Before you run this, predict which scores survive each case.

# %% Three scores under three kinds of wrong nuisance
cases = {
    "μ wrong": true.assign(response=true.outcome_mean),
    "κ wrong": true.assign(relevance=2 * true.relevance),
    "Both wrong": true.assign(response=true.outcome_mean, relevance=2 * true.relevance),
}

figure, axes = panels(3)
errors = {"All right": by_hand.sub(draw.truth(rows.A), axis=0).mean()}
for ax, (case, table) in zip(axes, cases.items(), strict=True):
    spoilt = scores(table)
    errors[case] = spoilt.sub(draw.truth(rows.A), axis=0).mean()
    for name, colour, style in ("OR", ORANGE, "s-"), ("IPW", GREEN, "^-"), ("AIPW", BLUE, "o-"):
        smooth = ivdose.local_linear(rows.A, spoilt[name], inner, bandwidth=0.2)
        ax.plot(inner, smooth.estimate, style, color=colour, label=name)
    ax.plot(inner, draw.truth(inner), **TRUTH)
    ax.set(title=case, xlabel="Dose A")
axes[0].set_ylabel("Estimated mean of Y(a)")
legend_below(figure)
show(figure, "3-robustness")

bias = pd.DataFrame(errors).T
print("Mean error of each score:", bias.round(3), sep="\n")

# %% [markdown]
# OR falls with μ, and IPW with κ. AIPW falls only when both are wrong, because its bias is a sum
# of *products* of errors. Two small errors make a much smaller bias, and that is why flexible,
# slowly converging learners may fit the nuisances.
#
# ## The library's version
#
# `ivdose.cross_fit` estimates the nuisances, and scores each row with fits that never saw it.
# Row by row, its scores are close to those that we made from the truth.

# %%
fitted = ivdose.cross_fit(everyone, outcome="Y", treatment="A", weighting="Z", covariates=["L"])
agreement = by_hand.AIPW.corr(fitted.iv_aipw)
print(f"Correlation of our AIPW score with the library's: {agreement:.3f}")

# %% [markdown]
# ## Exercise
#
# 1. Make both errors in the last case half as large: move μ only halfway to η, and 1/κ only
#    halfway to its spoilt value. By what factor does each score's error shrink?
# 2. Spoil ρ by adding a constant to `weight_mean`. Does AIPW survive? Which other nuisance must
#    be wrong as well to break it?

# %% [markdown]
# ## Solution
#
# **1.** The errors of OR and IPW halve. That of AIPW is a product of the two, and falls to a
# quarter. We measure each from the score with true nuisances, which takes out most of the noise.

# %%
halfway = true.assign(
    response=(true.response + true.outcome_mean) / 2, relevance=true.relevance / 0.75
)
shrinkage = (scores(halfway) - by_hand).mean() / (scores(cases["Both wrong"]) - by_hand).mean()
print(shrinkage.round(2).to_string())

# %% [markdown]
# **2.** It survives: the integral takes back what a wrong ρ puts into the first term. That
# cancellation needs η and δ, so an error in either one breaks it.

# %%
shifted = true.assign(weight_mean=true.weight_mean + 0.5)
more_cases = {
    "ρ wrong": shifted,
    "ρ and μ wrong": shifted.assign(response=true.outcome_mean),
    "ρ and η wrong": shifted.assign(outcome_mean=true.response),
    "ρ and δ wrong": shifted.assign(density_ratio=2 * true.density_ratio),
}
aipw_bias = pd.Series({k: (scores(v).AIPW - by_hand.AIPW).mean() for k, v in more_cases.items()})
print(aipw_bias.round(3).to_string())
