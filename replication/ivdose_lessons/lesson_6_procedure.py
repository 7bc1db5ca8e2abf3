# %% [markdown]
# # Lesson 6. The paper's procedure, from the weights to a row of Table D.1
#
# `ivdose.fit` keeps the paper's score and changes what surrounds it. Here we follow the paper
# itself, one step at a time, on the design of its Section 6. The true curve is θ(a) = a.
#
# ## Step 1. Learn the weights (Section 4)
#
# The best weight for the dose a is p(a | Z, L) / p(a | L): how much more likely Z makes that dose.
# Each density is a regression of a *bump*, a kernel that is positive for the rows whose dose is
# near a and zero for the others. The weights get a sample of their own.

# %% The three learned weights as functions of the instrument
import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import BLUE, GREEN, ORANGE, TRUTH, legend_below, panels, show

roles: dict = {"treatment": "A", "covariates": ["L"]}
centres = [-0.5, 0, 0.5]
pilot = ivdose.simulate("paper", 10_000, seed=0).frame
weights = ivdose.learn_weight(pilot, instruments=["Z"], centres=centres, **roles)

grid = pd.DataFrame({"Z": np.linspace(-1.5, 1.5, 61), "L": 0.0})
figure, ax = panels()
for centre, weight, colour in zip(centres, weights, (ORANGE, GREEN, BLUE), strict=True):
    ax.plot(grid.Z, weight(grid), color=colour, linewidth=2, label=f"For the dose {centre}")
ax.set(xlabel="Instrument Z, at L = 0", ylabel="Weight π")
legend_below(figure)
show(figure, "6-weights")

# %% [markdown]
# ## Step 2. Choose a cover (Algorithm 3.3)
#
# On other rows, test where each weight is relevant. A small p-value is good news.

# %% Each weight is relevant around its own centre
fresh = ivdose.simulate("paper", 20_000, seed=1).frame
test = ivdose.relevance_test(fresh, weighting=weights, at=np.linspace(-0.75, 0.75, 13), **roles)
show(test.plot(), "6-cover")

# %% [markdown]
# Each weight is relevant about its centre, and may be so again far away, where its κ is negative.
# The paper gives each the doses within 0.25 of its centre. Table D.1 is about the highest of those
# regions, so we go on with the third weight.
#
# ## Step 3. Cross-fit the scores (Algorithm 3.1)
#
# The rows are dealt into five folds. For each fold, 500 of the other rows stand for the population
# in the score's integral, and the rest fit the nuisances. `Recipe.paper()` holds these settings.

# %%
region, weight = (0.25, 0.75), weights[2]


def scored(seed: int) -> pd.DataFrame:
    """A new sample of the table's size, with its scores."""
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
# ## Step 4. Choose the bandwidth (Section 3.4)
#
# Leave-one-out cross-validation uses the region's rows alone. The true curve is a line, so it often
# picks a window wider than the region, or an infinite one.

# %%
bandwidth = ivdose.select_bandwidth(rows.A, rows.iv_aipw, region=region)
print(f"The kernel's half-width is {bandwidth:.2f}")

# %% [markdown]
# ## Step 5. Smooth, with the interval of Theorem 5.2
#
# The estimate is the intercept of a local line through the scores φ. With a kernel K and a
# bandwidth h, its variance is about
#
# $$\frac{\mathrm{Var}(\varphi \mid A = a)}{n\,h\,p(a)} \int K(u)^2\,du.$$

# %% The paper's estimate and interval in one sample, beside the confounded curve
doses = np.linspace(0.27, 0.73, 24)
curve = ivdose.local_linear(rows.A, rows.iv_aipw, doses, bandwidth=bandwidth, region=region)
confounded = ivdose.local_linear(rows.A, rows.nuc_aipw, doses, region=region)

figure, ax = panels()
ax.fill_between(doses, curve.lower, curve.upper, color=BLUE, alpha=0.25, label="95% interval")
ax.plot(doses, curve.estimate, color=BLUE, label="IV-AIPW")
ax.plot(doses, confounded.estimate, "--", color=ORANGE, label="Confounded")
ax.plot(doses, doses, **TRUTH)
ax.set(xlabel="Dose A", ylabel="Mean of Y(a)")
legend_below(figure)
show(figure, "6-curve")

# %% [markdown]
# ## Step 6. Repeat
#
# A row of Table D.1 is the bias and RMSE of steps 3 to 5 over many samples, with the weight held
# fixed. We take its row for IV-AIPW at the dose 0.5 and n = 5,000, and 100 samples in place of 400.

# %%
samples = [scored(seed) for seed in range(2, 102)]
runs = pd.concat(ivdose.local_linear(each.A, each.iv_aipw, 0.5, region=region) for each in samples)
errors = runs.estimate - 0.5
bias, rmse = abs(errors.mean()), np.sqrt(np.mean(errors**2))
row = pd.DataFrame(
    {
        "ours": [bias, rmse],
        "our Monte Carlo error": [errors.sem(), (errors**2).sem() / (2 * rmse)],
        "published": [0.0016, 0.0645],
    },
    index=["bias", "RMSE"],
)
print(row.round(4))

# %% [markdown]
# `ivdose replicate table-d1` computes the whole table. It also drops the most extreme scores, as
# the authors' code does, which hardly ever removes a row inside a region.
#
# ## Exercise
#
# 1. How often does the interval of Theorem 5.2 hold the truth in these samples? The theorem needs a
#    small bandwidth, fixed in advance. Does a half-width of 0.1 change the answer?
# 2. Smooth the same scores at the dose −0.25, outside the weight's region. What goes wrong?

# %% [markdown]
# ## Solution
#
# **1.** Both come near 95%, since a straight curve has no smoothing bias, and the small bandwidth
# only widens the interval. On a bent curve the cross-validated one can cover less often.

# %%
narrow = pd.concat(
    ivdose.local_linear(each.A, each.iv_aipw, 0.5, bandwidth=0.1, region=region) for each in samples
)
coverage = {}
for name, table in {"cross-validated": runs, "half-width 0.1": narrow}.items():
    coverage[name] = np.mean((table.lower <= 0.5) & (table.upper >= 0.5))
    print(
        f"{name}: covers {coverage[name]:.0%}, mean width {(table.upper - table.lower).mean():.2f}"
    )

# %% [markdown]
# **2.** This weight's κ crosses zero near there, and the score divides by κ. A few rows get huge
# scores, and the estimate is of no use. That is why the paper needs a cover, and why `ivdose.fit`
# smooths a numerator and a denominator apart.

# %%
outside = pd.concat(
    ivdose.local_linear(each.A, each.iv_aipw, -0.25, bandwidth=0.1) for each in samples
)
inner, outer = ((table.estimate - table.dose).abs().median() for table in (narrow, outside))
print(f"Median error: {inner:.2f} at the dose 0.5, and {outer:,.0f} at the dose -0.25")
