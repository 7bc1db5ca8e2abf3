# %% [markdown]
# # Lesson 6. The paper's procedure, from the weights to a row of its table
#
# `ivdose.fit` keeps the paper's score and changes what surrounds it. Here we follow the paper
# itself, one step at a time, and end by reproducing a result of its simulation study. The design is
# Lesson 2's: Y is the outcome, A the dose, Z the instrument and L the covariate, and the true curve
# is θ(a) = a.
#
# ## Step 1. Learn the weights (Section 4)
#
# Write p(a | Z, L) for the density of the dose a given Z and L. Lesson 2 said that the best weight
# for that dose is π(Z, L) = p(a | Z, L) / p(a | L), which is how much more likely Z makes it. We
# can estimate each density by a regression. Its outcome is a *bump*: a number that is positive for
# the rows whose dose is near a, and zero for the others. We learn weights for three doses, the
# *centres*, on a sample that we use for nothing else.

# %% The three learned weights as functions of the instrument
import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import BLUE, GREEN, ORANGE, TRUTH, legend_below, panels, show

roles = {"treatment": "A", "covariates": ["L"]}
centres = [-0.5, 0, 0.5]
pilot = ivdose.simulate("paper", 10_000, seed=0).frame
weights = ivdose.learn_weight(pilot, instruments=["Z"], centres=centres, **roles)

grid = pd.DataFrame({"Z": np.linspace(-1.5, 1.5, 61), "L": 0.0})
figure, ax = panels()
for centre, weight, colour in zip(centres, weights, (BLUE, ORANGE, GREEN), strict=True):
    ax.plot(grid.Z, weight(grid), color=colour, linewidth=2, label=f"For the dose {centre}")
ax.set(xlabel="Instrument Z, at L = 0", ylabel="Weight π")
legend_below(figure)
show(figure, "6-weights")

# %% [markdown]
# Each weight peaks at the values of Z that lead to its dose: low for the low dose, and high for the
# high one. The middle weight is a hump, like an upside-down Z², which we chose by hand in Lesson 2.
#
# ## Step 2. Choose a cover (Algorithm 3.3)
#
# A weight is of use only where its relevance κ is not zero. On fresh rows, we test where each one
# is relevant. A small p-value is good news.

# %% Each weight is relevant around its own centre
fresh = ivdose.simulate("paper", 20_000, seed=1).frame
test = ivdose.relevance_test(fresh, weighting=weights, at=np.linspace(-0.75, 0.75, 13), **roles)
show(test.plot(), "6-cover")

# %% [markdown]
# Each weight is relevant at its centre. It may be so again far away, where its κ is negative. The
# paper gives each weight the *region* of doses within 0.25 of its centre. Its Table D.1 is about
# the highest region, so we go on with the third weight.
#
# ## Step 3. Cross-fit the scores (Algorithm 3.1)
#
# Each row now gets Lesson 3's AIPW score φ. The rows are dealt into five folds. For each fold, 500
# of the other rows stand for "everyone" in the score's two means, and the rest fit the nuisances.
# `Recipe.paper()` holds these settings.

# %%
region = (0.25, 0.75)
weight = weights[2]


def scored(seed: int) -> pd.DataFrame:
    """A new sample of 5,000 rows, with its scores."""
    frame = ivdose.simulate("paper", 5_000, seed=seed).frame
    recipe = ivdose.Recipe.paper()
    scores = ivdose.cross_fit(
        frame, outcome="Y", weighting=weight, recipe=recipe, seed=seed, **roles
    )
    return frame.join(scores)


rows = scored(seed=2)
inside = rows[rows.A.between(*region)]
print(inside[["A", "Y", "iv_aipw", "nuc_aipw"]].head().round(2))

# %% [markdown]
# `iv_aipw` is our score. `nuc_aipw` is its counterpart for an analyst who assumes *no unmeasured
# confounding*, and so adjusts for L and ignores the instrument.
#
# ## Step 4. Choose the bandwidth (Section 3.4)
#
# To estimate θ(a), we fit a line to the scores by weighted least squares, and take its height at a.
# A row counts by K((A − a) / h). The *kernel* K(x) = ¾(1 − x²) falls to zero at x = ±1, so the
# *bandwidth* h is the half-width of the window. A wide window averages away more noise, and a
# narrow one follows bends better. *Cross-validation* picks the h with which the other rows of the
# region best predict each row's score.

# %%
cross_validated = ivdose.select_bandwidth(rows.A, rows.iv_aipw, region=region)
print(f"Cross-validation chooses h = {cross_validated:.2f}")

# %% [markdown]
# An infinite bandwidth is no error. It gives all of the region's rows the same weight, and so fits
# one straight line through them. As the true curve is a line, nothing is lost by that.
#
# ## Step 5. Smooth, with the interval of Theorem 5.2
#
# The theorem's interval calls for a different choice. It ignores the bias from smoothing over a
# bend, so it assumes a *small* h. We therefore set the cross-validated bandwidth aside in this
# step, and take h = 0.1. With n rows, and the density p(a) of the dose, the window then holds about
# 2nh p(a) of them. The estimate is much like their mean, with the variance
#
# $$\frac{\mathrm{Var}(\varphi \mid A = a)}{n \, h \, p(a)} \int K(x)^2 \, dx.$$
#
# For our kernel the integral is 0.6. We check the formula at the dose 0.5.

# %%
h = 0.1
window = rows[rows.A.between(0.5 - h, 0.5 + h)]
density = len(window) / (2 * len(rows) * h)
by_formula = np.sqrt(0.6 * window.iv_aipw.var() / (len(rows) * h * density))

at_centre = ivdose.local_linear(rows.A, rows.iv_aipw, 0.5, bandwidth=h, region=region).squeeze()
print(f"Standard error: {by_formula:.3f} by the formula, {at_centre.std_error:.3f} by the library")

# %% The paper's estimate with a small and a cross-validated bandwidth, beside the confounded curve
doses = np.linspace(0.3, 0.7, 41)
curve = ivdose.local_linear(rows.A, rows.iv_aipw, doses, bandwidth=h, region=region)
line = ivdose.local_linear(rows.A, rows.iv_aipw, doses, bandwidth=cross_validated, region=region)
confounded = ivdose.local_linear(rows.A, rows.nuc_aipw, doses, region=region)

figure, ax = panels()
ax.fill_between(doses, curve.lower, curve.upper, color=BLUE, alpha=0.25, label="95% interval")
ax.plot(doses, curve.estimate, color=BLUE, label="h = 0.1")
ax.plot(doses, line.estimate, color=GREEN, label="Cross-validated h")
ax.plot(doses, confounded.estimate, "--", color=ORANGE, label="Confounded")
ax.plot(doses, doses, **TRUTH)
ax.set(xlabel="Dose A", ylabel="Mean of Y(a)")
legend_below(figure)
show(figure, "6-curve")

# %% [markdown]
# The two standard errors nearly agree. The small bandwidth gives a curve that wiggles with the
# noise, and the cross-validated one a straight line. One sample cannot tell us how good either is.
#
# ## Step 6. Repeat
#
# So we score and smooth many samples, with the weight held fixed. The *bias* is the size of the
# mean error, and the *RMSE* the root of the mean squared error. The paper's Table D.1 reports both,
# with the bandwidth cross-validated in each sample. We compute its entry for the AIPW score at the
# dose 0.5 and n = 5,000, from 100 samples in place of its 400.

# %%
samples = [scored(seed) for seed in range(2, 102)]


def smooth_all(dose: float, **settings) -> pd.DataFrame:
    """Each sample's estimate and interval at one dose."""
    return pd.concat(
        ivdose.local_linear(each.A, each.iv_aipw, dose, **settings) for each in samples
    )


runs = smooth_all(0.5, region=region)
errors = runs.estimate - 0.5
rmse = np.sqrt(np.mean(errors**2))
row = pd.DataFrame(
    {
        "ours": [abs(errors.mean()), rmse],
        "our Monte Carlo error": [errors.sem(), (errors**2).sem() / (2 * rmse)],
        "published": [0.0016, 0.0645],
    },
    index=["bias", "RMSE"],
)
print(row.round(4))

# %% [markdown]
# The *Monte Carlo error* is the standard error that our figures have because we drew only 100
# samples. Ours and the published ones differ by no more than it explains. The bias is small beside
# the RMSE, so nearly all of the error is noise. `ivdose replicate table-d1` computes the whole table.
#
# ## Exercise
#
# 1. How often does the 95% interval hold the truth in these samples, with the cross-validated
#    bandwidth and with h = 0.1? What does the small bandwidth cost?
# 2. Smooth the same scores at the dose −0.25, outside the weight's region. What goes wrong?

# %% [markdown]
# ## Solution
#
# **1.** Both come near 95%, because a straight curve has no smoothing bias. The small bandwidth
# costs a wider interval. It is an insurance against bends, which this curve does not have.

# %%
narrow = smooth_all(0.5, bandwidth=0.1, region=region)
coverage = {}
width = {}
for name, table in {"Cross-validated": runs, "h = 0.1": narrow}.items():
    coverage[name] = np.mean((table.lower <= 0.5) & (table.upper >= 0.5))
    width[name] = np.mean(table.upper - table.lower)
    print(f"{name}: covers {coverage[name]:.0%}, with a mean width of {width[name]:.2f}")

# %% [markdown]
# **2.** This weight's κ crosses zero near there, and the score divides by κ. Some rows get huge
# scores, and the estimate is of no use. That is why the paper needs a cover, and why `ivdose.fit`
# smooths a numerator and a denominator apart, and divides last.

# %%
error_inside = (narrow.estimate - 0.5).abs().median()
error_outside = (smooth_all(-0.25, bandwidth=0.1).estimate + 0.25).abs().median()
print(f"Median error: {error_inside:.2f} at the dose 0.5, and {error_outside:,.0f} at -0.25")
