# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 1. Confounding bends the curve, and an instrument straightens it
#
# The dose-response curve θ(a) = E[Y(a)] is the mean outcome if *everyone* took the dose a. The
# data show something else: the mean outcome of those who *chose* a.
#
# We simulate, so we know the answer. The true curve is a straight line. We see a covariate L, an
# instrument Z, the dose A and the outcome Y. A confounder U moves both A and Y, and is hidden.

# %%
import numpy as np
import pandas as pd
from classroom import BLUE, ORANGE, TRUTH, legend_below, panels, show

import ivdose

draw = ivdose.simulate("paper", n=20_000, seed=0)
frame = draw.frame
print(frame.head().round(2))

# %% [markdown]
# ## What goes wrong
#
# A simulation lets us look at U. People at high doses have a low U, and a low U lowers the
# outcome. So, apart from a little that is due to L, the mean outcome at each dose is the true
# curve *plus* the mean of U there.

# %% The hidden confounder by dose, and the observed curve beside the truth
groups = frame.assign(U=draw.confounder).groupby(pd.qcut(frame.A, 20), observed=True).mean()

figure, (left, right) = panels(2)
left.plot(groups.A, groups.U, "o-", color=ORANGE)
left.axhline(0, color="grey", linewidth=0.8)
left.set(title="Who takes each dose", xlabel="Dose A", ylabel="Mean of the hidden U")
right.plot(groups.A, groups.Y, "o-", color=ORANGE, label="Observed")
right.plot(groups.A, draw.truth(groups.A), **TRUTH)
right.set(title="What that does to the curve", xlabel="Dose A", ylabel="Mean of Y")
right.legend(frameon=False)
show(figure, "1-confounding")

# %% [markdown]
# ## What an instrument offers
#
# Z moves the dose, is unrelated to U given L, and reaches Y only through the dose. It works like
# a lottery that nudges people towards some doses and away from others. With real data, only the
# first of these correlations could be computed.

# %%
print(f"Correlation of Z with A: {np.corrcoef(frame.Z, frame.A)[0, 1]:.2f}")
print(f"Correlation of Z with U: {np.corrcoef(frame.Z, draw.confounder)[0, 1]:.2f}")

# %% [markdown]
# The method needs one more condition. Z must be *additive*: the density of the dose is a part
# that depends on Z plus a part that depends on U (Definition 2.3). Here it is, because each
# person follows either Z or U, at random. The people whom Z brings to a dose are then a fair
# sample of everyone, and their mean outcome is θ(a). Lesson 4 breaks this condition.
#
# ## The fit
#
# `ivdose.fit` never sees U. Its `confounded` column adjusts for L and ignores the instrument.

# %%
fit = ivdose.fit(frame, outcome="Y", treatment="A", instruments=["Z"], covariates=["L"])
curve = fit.curve(at=np.linspace(-0.75, 0.75, 7))
curve["truth"] = draw.truth(curve.dose)
print(curve[["dose", "truth", "estimate", "lower", "upper", "confounded"]].round(2))

errors = curve[["estimate", "confounded"]].sub(curve.truth, axis=0).abs().mean()
print(f"Mean error with the instrument: {errors.estimate:.3f}; without: {errors.confounded:.3f}")

# %% The estimate follows the truth, and the confounded curve does not
figure, ax = panels()
fit.plot(ax=ax)
ax.plot(groups.A, draw.truth(groups.A), **TRUTH)
legend_below(figure)
show(figure, "1-curve")

# %% [markdown]
# The interval is for one dose, chosen beforehand. The wider band is for the whole curve at once:
# use it for any claim about shape. To compare two doses, ask for a contrast.

# %%
print(fit.contrast(0.5, -0.5))
print(f"Truth: {draw.truth(0.5) - draw.truth(-0.5):g}")

# %% [markdown]
# ## It does not straighten everything
#
# The fit was not told that the curve is a line. Given a curve that really bends, it finds the
# bends. A slope is much harder to estimate than a level, and its intervals show it.

# %% A bent curve and its slope, with their estimates
bent = ivdose.simulate("curved", n=20_000, seed=0)
bent_fit = ivdose.fit(bent.frame, **bent.roles)
slope = bent_fit.derivative(at=np.linspace(-0.9, 0.9, 61))

figure, (left, right) = panels(2, sharey=False)
bent_fit.plot(ax=left)
left.plot(slope.dose, bent.truth(slope.dose), **TRUTH)
left.set_title("A curve that bends")
right.fill_between(slope.dose, slope.lower, slope.upper, color=BLUE, alpha=0.28, linewidth=0)
right.plot(slope.dose, slope.estimate, color=BLUE)
right.plot(slope.dose, np.gradient(bent.truth(slope.dose), slope.dose, edge_order=2), **TRUTH)
right.set(title="Its slope", xlabel="A", ylabel="Change in mean Y per unit of dose")
legend_below(figure)
show(figure, "1-curved")

# %% [markdown]
# ## Exercise
#
# 1. Change `n` in the first draw, down and then up. Which of the two mean errors shrinks as the
#    sample grows, and why does the other stay?
# 2. Add `draw.confounder` to the frame and list it among the covariates. Predict what happens to
#    the `confounded` column, then check.
#
# ## Solution
#
# **1.** The instrument's error is noise, and shrinks. The confounded curve's error is the mean of U
# at each dose, which more rows only measure better.
#
# Every fit also tests additivity. It holds here, so a warning about it is a false alarm, which a
# test at the 5% level gives in one fit of twenty.


# %%
def mean_errors(sample: pd.DataFrame, covariates: list[str]) -> pd.Series:
    table = ivdose.fit(sample, **{**draw.roles, "covariates": covariates}).curve(curve.dose)
    return table[["estimate", "confounded"]].sub(curve.truth, axis=0).abs().mean()


samples = {n: ivdose.simulate("paper", n, seed=1).frame for n in (1_000, 10_000, 100_000)}
by_size = pd.DataFrame({n: mean_errors(sample, ["L"]) for n, sample in samples.items()}).T
print(by_size.round(3))

# %% [markdown]
# **2.** With U measured, nothing is left to confound, and the `confounded` column is right too.

# %%
measured = mean_errors(frame.assign(U=draw.confounder), ["L", "U"])
print(measured.round(3).to_string())
