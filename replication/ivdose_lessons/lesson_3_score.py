# %% [markdown]
# # Lesson 3. From the formula to an estimator: the score
#
# Lesson 2 showed that the curve is θ(a) = E[μ(a, L)], where μ(a, ℓ) is a Wald ratio at the dose a
# and the covariate value ℓ. With many covariates we cannot compute μ group by group. We must fit it
# with flexible regressions, and their errors would pass straight into the curve. This lesson builds
# an estimator that forgives such errors.
#
# The plan is to give each row of the data a number, its *score*, whose mean among the rows at the
# dose a is θ(a). One regression of the scores on the dose then gives the curve.
#
# ## The ingredients
#
# As before, Y is the outcome, A the dose, Z the instrument, L the covariate, and π(Z, L) a weight
# that we choose. Scores are made of five functions. They are called *nuisances*, because we need
# them and do not care about them. The first three are from Lesson 2.
#
# | Symbol | Column | Meaning |
# | --- | --- | --- |
# | ρ(ℓ) | `weight_mean` | The mean of π among people with L = ℓ |
# | κ(a, ℓ) | `relevance` | The mean of π − ρ among those of them at the dose a |
# | μ(a, ℓ) | `response` | The Wald ratio, which is the mean of Y(a) among people with L = ℓ |
# | η(a, ℓ) | `outcome_mean` | The mean of Y among those of them at the dose a, which is confounded |
# | δ(a, ℓ) | `density_ratio` | The density of the dose a among everyone, over its density among people with L = ℓ |
#
# People at one dose need not have the population's mix of L. Weighting them by δ restores that mix.
#
# We use Lesson 2's simulation, in which θ(a) = a. We take the weight π = Z, and stay at high doses,
# where it is relevant. In a simulation the true nuisances are known, so we can tabulate them on a
# grid of doses and covariate values.

# %%
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import ivdose
from ivdose_lessons.classroom import BLUE, GREEN, ORANGE, TRUTH, legend_below, panels, show

draw = ivdose.simulate("paper", n=200_000, seed=0)
everyone = draw.frame
rows = everyone[everyone.A.between(0.4, 0.9)]

doses = np.linspace(0.4, 0.9, 11)
covariates = np.linspace(-0.5, 0.5, 9)
NUISANCES = ["weight_mean", "relevance", "response", "outcome_mean", "density_ratio"]
true = ivdose.Population("paper").at(doses[:, None], covariates, weighting="Z")
shown = true.query("covariate == 0.25")
print(shown[["dose", *NUISANCES]].round(2).to_string(index=False))

# %% [markdown]
# These are the values at ℓ = 0.25. The `response` is a − ℓ/2, as it should be, and the confounded
# `outcome_mean` lies below it. The next function reads such a table at any point, by interpolation.


# %%
def look_up(table: pd.DataFrame, dose: pd.Series | float, covariate: pd.Series) -> np.ndarray:
    """ρ, κ, μ, η and δ at these doses and covariate values."""
    grid = table[NUISANCES].to_numpy().reshape(len(doses), len(covariates), len(NUISANCES))
    interpolate = RegularGridInterpolator((doses, covariates), grid)
    return interpolate((dose, covariate.to_numpy())).T


# %% [markdown]
# ## Three scores
#
# **Outcome regression (OR)** follows the formula to the letter. A row's score is the mean of
# μ(a, L) over everyone's L, at that row's dose a. It is only as good as μ.
#
# **Inverse probability weighting (IPW)** does without μ. Write t = (π − ρ) / κ. By the definition
# of μ, the mean of tY among people with the same dose and covariate is μ. The factor δ then gives
# each value of L its share in the population, so δtY is a score. It is only as good as ρ, κ and δ.
#
# **The augmented score (AIPW)** starts from OR, and uses the IPW weights only on the residual
# Y − μ, to correct what μ gets wrong. It is the paper's Equation 3.4:
#
# $$\varphi = \delta \, t \, (Y - \mu) + \mathrm{mean}[\mu] - \mathrm{mean}[t \, (\eta - \mu)].$$
#
# The first term uses the row's own values. Each mean is over everyone's Z and L, with the dose held
# at the row's own, so the second term is the OR score. The third is zero if ρ is right, because t
# then has mean zero at each L. It is there to correct a wrong ρ.


# %%
def scores(table: pd.DataFrame) -> pd.DataFrame:
    """The three scores of each row, from a table of nuisances that may be wrong."""
    # The two means over everyone depend on the dose alone, so we take them on the grid.
    second_term = []
    third_term = []
    for dose in doses:
        rho, kappa, mu, eta, _ = look_up(table, dose, everyone.L)
        t = (everyone.Z - rho) / kappa
        second_term.append(np.mean(mu))
        third_term.append(np.mean(t * (eta - mu)))
    regression = np.interp(rows.A, doses, second_term)
    correction = np.interp(rows.A, doses, third_term)

    rho, kappa, mu, _, delta = look_up(table, rows.A, rows.L)
    t = (rows.Z - rho) / kappa
    return pd.DataFrame(
        {
            "OR": regression,
            "IPW": delta * t * rows.Y,
            "AIPW": delta * t * (rows.Y - mu) + regression - correction,
        }
    )


# %% [markdown]
# To regress scores on the dose we use `ivdose.local_linear`. At each dose it fits a straight line
# to the rows within one *bandwidth* of that dose, and reports the line's height there.

# %% Single scores are noisy, and their local mean is the curve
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
# Compare the two vertical axes. One row's score is no estimate of that person's outcome: it is far
# noisier, and most of all at the lower doses, where we divide by a smaller κ. Only the mean of many
# scores has a meaning, and it follows the truth.
#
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
spoilt = {case: scores(table) for case, table in cases.items()}

figure, axes = panels(3)
for ax, case in zip(axes, cases, strict=True):
    for name, colour, style in ("OR", ORANGE, "s-"), ("IPW", GREEN, "^-"), ("AIPW", BLUE, "o-"):
        smooth = ivdose.local_linear(rows.A, spoilt[case][name], inner, bandwidth=0.2)
        ax.plot(inner, smooth.estimate, style, color=colour, label=name)
    ax.plot(inner, draw.truth(inner), **TRUTH)
    ax.set(title=case, xlabel="Dose A")
axes[0].set_ylabel("Estimated mean of Y(a)")
legend_below(figure)
show(figure, "3-robustness")

all_scores = {"All right": by_hand, **spoilt}
bias = pd.DataFrame({case: each.mean() - rows.A.mean() for case, each in all_scores.items()}).T
print("Mean error of each score:", bias.round(3), sep="\n")

# %% [markdown]
# OR fails with μ, and IPW with κ. AIPW fails only when both are wrong. To see why, write μ̂ and κ̂
# for the wrong functions, and take the mean of the score at one dose and covariate value. The first
# term gives (κ / κ̂)(μ − μ̂), the second gives μ̂, and the third zero. Less the target μ, that leaves
#
# $$\mathrm{bias} = \left(1 - \frac{\kappa}{\hat\kappa}\right) (\hat\mu - \mu).$$
#
# This is a *product* of two errors, and vanishes if either does. Doubling κ makes the first factor
# one half, so in the last row the error of AIPW is half that of OR. In practice every nuisance is a
# little wrong, but two small errors make a much smaller bias. That is why flexible learners, which
# converge slowly, may fit the nuisances.
#
# ## The library's version
#
# A flexible learner also fits some of the noise in its own rows, which would bias their scores. So
# `ivdose.cross_fit` deals the rows into five *folds*, and scores each fold with nuisances that it
# estimated from the others. This is *cross-fitting*. A score that is robust as above, together with
# cross-fitting, is what the paper's title calls *double machine learning*.

# %%
fitted = ivdose.cross_fit(everyone, outcome="Y", treatment="A", weighting="Z", covariates=["L"])
agreement = by_hand.AIPW.corr(fitted.iv_aipw)
print(f"Correlation of our AIPW score with the library's: {agreement:.3f}")

# %% [markdown]
# The library saw no true nuisance, yet row by row its scores are nearly those that we made.
#
# ## Exercise
#
# 1. Make both errors of the last case half as large: move μ only halfway to η, and 1/κ only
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
shrinkage = (scores(halfway) - by_hand).mean() / (spoilt["Both wrong"] - by_hand).mean()
print(shrinkage.round(2).to_string())

# %% [markdown]
# **2.** It survives: the third term takes back what a wrong ρ puts into the first. That
# cancellation needs η and δ, so an error in either one breaks it. An error in μ does not.

# %%
shifted = true.assign(weight_mean=true.weight_mean + 0.5)
more_cases = {
    "ρ wrong": shifted,
    "ρ and μ wrong": shifted.assign(response=true.outcome_mean),
    "ρ and η wrong": shifted.assign(outcome_mean=true.response),
    "ρ and δ wrong": shifted.assign(density_ratio=2 * true.density_ratio),
}
aipw_bias = pd.Series(
    {case: (scores(table).AIPW - by_hand.AIPW).mean() for case, table in more_cases.items()}
)
print(aipw_bias.round(3).to_string())
