# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 2. Why no single weight works at every dose, and how a cover does
#
# The instrument enters through a *weight* π(Z, L) of our choosing. Theorem 3.1 says that
#
# $$\theta(a) = E[\mu(a, L)], \qquad
# \mu(a, l) = \frac{E[(\pi - \rho)\,Y \mid A = a, L = l]}{\kappa(a, l)},$$
#
# where ρ(l) = E[π | L = l], and the *relevance* κ(a, l) = E[π | A = a, L = l] − ρ(l) is how
# unusual the weight is among people at the dose a. We divide by κ, so it must not be zero.

# %%
import numpy as np
import pandas as pd
from classroom import BLUE, ORANGE, TRUTH, legend_below, panels, show

import ivdose

weights = {"Z": lambda rows: rows["Z"], "Z²": lambda rows: rows["Z"] ** 2}
doses = np.linspace(-0.9, 0.9, 73)

# %% [markdown]
# ## Every weight fails somewhere
#
# Averaged over all doses, people's weights are not unusual at all: κ has mean zero. A continuous
# function with mean zero must be zero somewhere (Proposition 2.5). No sample size helps, as
# `ivdose.Population` shows by integrating over the design itself.

# %% The relevance of Z and of its square, each crossing zero
population = ivdose.Population("paper")

figure, ax = panels()
for (name, weight), colour in zip(weights.items(), (BLUE, ORANGE), strict=True):
    relevance = population.at(doses, covariate=0, weighting=weight).relevance
    ax.plot(doses, relevance, color=colour, linewidth=2, label=f"π = {name}")
ax.axhline(0, color="grey", linewidth=0.8)
ax.set(title="Each weight has a blind spot", xlabel="Dose a", ylabel="Relevance κ(a, 0)")
ax.legend(frameon=False)
show(figure, "2-relevance")

# %% [markdown]
# A high Z brings high doses and a low Z low ones, so in the middle the mean of Z is ordinary. But
# there Z is rarely *extreme*, and Z² notices that. Each weight sees where the other is blind.
#
# Fit with one weight at a time. Where the data cannot answer, ivdose leaves a gap. It also
# warns about doses beside the gap, where the weight is blind at some values of L only.

# %% Each weight alone leaves gaps in the curve
draw = ivdose.simulate("paper", n=20_000, seed=0)
fits = {
    f"π = {name}": ivdose.fit(draw.frame, **draw.roles, weighting=weight)
    for name, weight in weights.items()
}


def compare(fits: dict[str, ivdose.Fit], name: str) -> pd.Series:
    """Plot the fits side by side, and give the share of the doses that each identifies."""
    figure, axes = panels(len(fits))
    for ax, (title, fit) in zip(axes, fits.items(), strict=True):
        fit.plot(ax=ax)
        ax.plot(doses, draw.truth(doses), **TRUTH)
        ax.set(title=title, ylim=(-2, 1.6))
    legend_below(figure)
    show(figure, name)
    return pd.Series({title: fit.curve(doses).identified.mean() for title, fit in fits.items()})


alone = compare(fits, "2-single-weights")
print("Share of doses identified:", alone.round(2).to_string(), sep="\n")

# %% [markdown]
# ## A cover
#
# A weight that is relevant at one dose is relevant nearby, so a few weights can cover a range of
# doses between them (Proposition 2.6). The relevance test shows which to use where. Its null is
# that κ is zero at *some* value of L, so a small p-value is good news.
#
# We choose on a separate sample, so that the choice cannot chase the noise in the one we fit.
# It is a large one, because the test needs many rows at each value of L.

# %% The relevance test's p-values by dose
pilot = ivdose.simulate("paper", n=60_000, seed=1).frame
test = ivdose.relevance_test(
    pilot, treatment="A", covariates=["L"], weighting=weights, at=np.linspace(-0.95, 0.95, 21)
)
show(test.plot(), "2-p-values")


# %% [markdown]
# The bars along the foot are the regions of `test.cover()`. It is cautious: between two regions
# that share no tested dose, it covers nothing. We read the boundaries off the plot instead, as the
# paper does, and confirm from the population that κ keeps its sign inside each region.

# %%
cover = ivdose.Cover(
    [
        ivdose.Region(-1, -0.5, weights["Z"]),
        ivdose.Region(-0.5, 0.5, weights["Z²"]),
        ivdose.Region(0.5, 1, weights["Z"]),
    ]
)
ranges = {}
for region in cover.regions:
    inside = doses[(doses >= region.lower) & (doses <= region.upper), None]
    kappa = population.at(inside, np.linspace(-0.5, 0.5, 5), region.weighting).relevance
    ranges[f"Doses {region.lower} to {region.upper}"] = kappa.agg(["min", "max"])
print("Range of κ:", pd.DataFrame(ranges).T.round(2), sep="\n")

# %% [markdown]
# Each row now takes the weight of its own region.
#
# You rarely need to do this yourself. Given no `weighting`, `ivdose.fit` learns a weight for each
# part of the range, inside each training fold. It aims at the best one, which is how much more
# likely Z makes that dose (Proposition 2.3).

# %% A cover and learned weights leave no gap
covering = {
    "A cover of Z and Z²": ivdose.fit(draw.frame, **draw.roles, weighting=cover),
    "Learned weights, the default": ivdose.fit(draw.frame, **draw.roles),
}
together = compare(covering, "2-cover")
print("Share of doses identified:", together.round(2).to_string(), sep="\n")

# %% [markdown]
# ## Exercise
#
# 1. Replace Z² in `weights` by a weight of your own. Sketch its κ before you plot it. Can you
#    move the blind spot? Can you remove it?
# 2. Fit `ivdose.simulate("binary_instrument", n=20_000)` with learned weights. Every function of
#    a two-valued Z is a rescaling of Z plus a constant. Why does that leave a gap that no cover
#    can close (Proposition 2.2)?
#
# ## Solution
#
# **1.** The weight 1(Z > c) asks whether Z is high. Raising c moves its blind spot to a higher
# dose. No weight can remove it, because κ still has mean zero.

# %%
blind_spots = {}
for c in -1, 0, 1:
    kappa = population.at(doses, 0, lambda rows, c=c: 1.0 * (rows["Z"] > c)).relevance
    blind_spots[c] = doses[kappa.gt(0).argmax()]
    print(f"For 1(Z > {c}), κ turns positive at the dose {blind_spots[c]:.2f}")

# %% [markdown]
# **2.** Rescaling a weight rescales κ, and a constant cancels in it. So all weights have the same
# blind spot: the dose that is equally likely under both values of Z.

# %% A binary instrument leaves a gap in the middle of the curve
binary = ivdose.simulate("binary_instrument", n=20_000)
gap = ivdose.fit(binary.frame, **binary.roles)
show(gap.plot(), "2-binary")
