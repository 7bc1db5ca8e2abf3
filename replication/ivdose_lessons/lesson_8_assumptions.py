# %% [markdown]
# # Lesson 8. Three assumptions, side by side
#
# A valid instrument is not enough to identify a curve. The instrument Z tells us only about the
# people whom it moves, and the curve θ(a) = E[Y(a)] is about everyone. Some further assumption must
# carry us from the first to the second. ivdose offers three, and calls them *routes*. As always, A
# is the dose, Y the outcome and U the hidden confounder.
#
# | Route | Assumes | Leaves free | Why it works |
# | --- | --- | --- | --- |
# | Additive (Lessons 1 and 2) | The dose's density is a part in Z plus a part in U | The outcome | Those whom Z moves are a fair sample |
# | Triangular (Lesson 7) | The dose rises with one hidden number V, so Z keeps people in order | The outcome | We can recover V, and adjust for it |
# | Separable | The outcome is Y(a) = θ(a) + e, with the same error e at every dose | The first stage | The effect is the same for everyone, so it does not matter who is moved |
#
# The third is new to us. The error e may be confounded with the dose, but its mean is zero at every
# value of Z. Taking means of Y = θ(A) + e gives an equation for the curve:
#
# $$E[Y \mid Z = z] = E[\theta(A) \mid Z = z] \quad \text{for every } z.$$
#
# If we held θ to a straight line, solving this would be two-stage least squares. ivdose lets it
# bend, so its answer differs from that line. This is *nonparametric IV* (Newey and Powell 2003).
# Each value of Z gives one equation, so a binary instrument fixes only one average slope, and even
# a continuous one says little about fine wiggles. ivdose therefore adds a *prior* belief that the
# curve is smooth, and tells you when that supplies much of an answer's variance.
#
# ## Three worlds
#
# No assumption of the three implies another. To show that, we build three worlds, in each of which
# exactly one holds. Z, U and the noises ε and ξ are independent and standard normal. So Z is a
# valid instrument everywhere, and the curve is always θ(a) = sin a.
#
# | World | The dose A | The outcome Y(a) |
# | --- | --- | --- |
# | A lottery | 0.8 Z + 0.6 ε for a random 60% of the people, and 0.8 U + 0.6 ε for the rest | sin a + U (1 + a/2) + ξ/2 |
# | A subsidy | 0.5 Z + 0.6 U + 0.6 ε | sin a + U (1 + a/2) + ξ/2 |
# | An offer | (1 + 0.4 U) Z + 0.6 U + 0.6 ε | sin a + U + ξ/2 |
#
# The lottery binds a random part of the people, which is additive. The subsidy moves everyone by
# the same amount, which is triangular. In both, people with a high U gain more from the dose, so
# the outcome is not separable. The offer is taken up more keenly by people with a high U. They are
# no fair sample, and they overtake others as Z rises, so that first stage is neither additive nor
# triangular. But there the dose has the same effect on everyone.

# %%
import warnings

import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import BLUE, TRUTH, legend_below, panels, show

roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
routes = {"additive": "pooled", "triangular": "triangular", "separable": "separable"}
doses = np.linspace(-1.5, 1.5, 31)


def simulate(first_stage: str, *, effect_varies: bool, n: int = 20_000) -> pd.DataFrame:
    """Draw from the equations above."""
    rng = np.random.default_rng(0)
    z, u, dose_noise, outcome_noise = rng.normal(size=(4, n))
    pushes = {
        "lottery": 0.8 * np.where(rng.random(n) < 0.6, z, u),
        "subsidy": 0.5 * z + 0.6 * u,
        "offer": (1 + 0.4 * u) * z + 0.6 * u,
    }
    dose = pushes[first_stage] + 0.6 * dose_noise
    outcome = np.sin(dose) + u + outcome_noise / 2
    if effect_varies:
        outcome += u * dose / 2
    return pd.DataFrame({"Z": z, "U": u, "A": dose, "Y": outcome})


worlds = {
    "A lottery": simulate("lottery", effect_varies=True),
    "A subsidy": simulate("subsidy", effect_varies=True),
    "An offer": simulate("offer", effect_varies=False),
}

# %% [markdown]
# `ivdose.compare` fits every route to the same rows. Additivity enters by the *pooled* curve, which
# fits all doses at once. Six of our nine fits rest on a false assumption. We silence their warnings
# for now, and look at the tests below. To make the errors easy to see, each panel shows the
# estimate *less* the truth, so a good fit lies along zero.

# %% The error of each route in each world: only the panels on the diagonal lie along zero
with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):
    compared = {world: ivdose.compare(frame, **roles) for world, frame in worlds.items()}

figure, axes = panels(3, rows=3)
rmse = pd.DataFrame(index=list(worlds), columns=list(routes), dtype=float)
for world, row_of_axes in zip(worlds, axes, strict=True):
    for route, ax in zip(routes, row_of_axes, strict=True):
        curve = compared[world].fits[routes[route]].curve(doses)
        error = curve[["estimate", "lower", "upper"]].sub(np.sin(doses), axis=0)
        rmse.loc[world, route] = np.sqrt(np.mean(error.estimate**2))
        ax.fill_between(
            doses, error.lower, error.upper, color=BLUE, alpha=0.25, label="95% interval"
        )
        ax.plot(doses, error.estimate, color=BLUE, label="Estimate")
        ax.axhline(0, **TRUTH)
        ax.set(
            title=f"{world}, by the {route} route", xlabel="Dose A", ylabel="Error", ylim=(-1, 1)
        )
        ax.label_outer()
legend_below(figure)
show(figure, "8-worlds")
print("Root mean squared error:", rmse.round(2), sep="\n")

# %% [markdown]
# Each row is a world and each column a route. Along the diagonal the assumption holds, and the
# error is small. Off the diagonal it is at least twice as large, and the intervals give no hint of
# that: they allow for noise, and not for a false assumption. No route is the safe one.
#
# ## Can the data choose?
#
# Every fit tests its own assumption. A small p-value speaks against it.

# %%
p_values = pd.DataFrame(index=list(worlds), columns=list(routes), dtype=float)
for world, comparison in compared.items():
    for route in routes:
        p_values.loc[world, route] = comparison.fits[routes[route]].assumption_test().p_value
print(p_values.round(3))

# %% [markdown]
# Only in part. The test of additivity rejects it in both worlds where it is false. The others see
# far less. *Any* first stage can be written as rising with one hidden number, so the dose alone says
# nothing against the triangular model, and it passes in the lottery. Its fit there does warn that
# the doses look like a mixture. The separable model passes in all three worlds, though it holds in
# only one. In the other two some curve solves its equation too, but not the true one. So a
# rejection tells us much, and a pass little. The choice must come from what you know of how doses
# were assigned.
#
# ## When you cannot choose
#
# The *limits* of `ivdose.compare` span the intervals of all routes that their tests do not rule
# out. They hold if *any one* of the three assumptions does, and allow for the chance that a test
# rules out the right one. Here they are for a contrast, beside the interval of the right route.

# %%
right_route = dict(zip(worlds, routes.values(), strict=True))
print(f"The true contrast is {np.sin(1) - np.sin(-1):.2f}")
for world, comparison in compared.items():
    known = comparison.fits[right_route[world]].contrast(1, -1)
    unknown = comparison.contrast(1, -1)
    print(
        f"{world}: {known.lower:.2f} to {known.upper:.2f} by the right route, "
        f"{unknown.lower:.2f} to {unknown.upper:.2f} by any"
    )

# %% [markdown]
# The limits hold the truth in every world, without being told which it is. They are wider than the
# right route's interval, and that is the price of not knowing.
# [Choosing a route](../../docs/routes.md) has advice for real studies.
#
# ## Exercise
#
# 1. In the first two worlds, the separable curve is too high by about the same amount at every
#    dose. Predict that amount from the equations. Which findings would it leave intact?
# 2. Build a fourth world from the offer's first stage and an effect that varies with U. Which
#    assumption holds there? Does the separable route get the contrast right, or warn you?

# %% [markdown]
# ## Solution
#
# **1.** The error is e = U + UA/2 + ξ/2. Its mean is E[UA]/2, which in these two worlds is the same
# at every value of Z. The separable route takes that mean to be zero, and so adds it to the curve.
# It is 0.4 × 0.8 / 2 = 0.16 in the lottery, and 0.6 / 2 = 0.3 with the subsidy. A constant cancels
# in a difference, so contrasts and slopes are intact.

# %%
too_high = {}
for world in "A lottery", "A subsidy":
    curve = compared[world].fits["separable"].curve(doses)
    too_high[world] = np.mean(curve.estimate - np.sin(doses))
    print(f"{world}: the separable curve is too high by {too_high[world]:.2f}")

# %% [markdown]
# **2.** None of the three holds. Now the mean of UA rises with Z, since those who gain most are
# moved most. The separable route credits their gains to everyone, so its contrast is too large. Its
# test sees nothing wrong. In such a world even the limits of `compare` promise nothing.

# %%
with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):
    fourth = ivdose.fit(simulate("offer", effect_varies=True), **roles, assume="separable")
print(fourth.contrast(1, -1))
print(f"The test of the separable model has p = {fourth.assumption_test().p_value:.2f}")
