# %% [markdown]
# # Lesson 2. The general formula, and why it needs more than one weight
#
# Lesson 1 found the curve θ(a) = E[Y(a)] from a Wald ratio, for an instrument Z with two values and
# a window of doses. Here we allow any instrument, an exact dose, and covariates. The result is the
# central formula of the paper behind ivdose: Chen, Zhang and Cui, *Double Machine Learning of
# Continuous Treatment Effects with Additive Instrumental Variables* (arXiv:2601.01471). Numbered
# theorems refer to it, but you do not need it to follow.
#
# ## From the Wald ratio to the formula
#
# As before, Y is the outcome, A the dose and U the hidden confounder, and D is 1 for the people
# whose dose is in a window around a. We make three changes to Wald(a).
#
# **Any instrument.** For a binary Z, a difference between the arms is a covariance with Z divided
# by Var(Z). The variance cancels in a ratio, so Wald(a) = Cov(Z, YD) / Cov(Z, D). This form makes
# sense for any Z. Any function π(Z) inherits independence and exclusion, so we may put one in the
# place of Z, such as Z² or the indicator of Z > 0 that Lesson 1 used. Whether it is also relevant
# is a question for later. We call π the *weight*, and write ρ for its mean. The ratio is now
#
# $$\frac{\mathrm{Cov}(\pi, YD)}{\mathrm{Cov}(\pi, D)}
# = \frac{E[(\pi - \rho) \, Y D]}{E[(\pi - \rho) \, D]}.$$
#
# **An exact dose.** Multiplying by D keeps only the people in the window. So each expectation is a
# mean among them, times their share of the population. That share cancels. As the window shrinks to
# the point a, the ratio becomes
#
# $$\frac{E[(\pi - \rho) \, Y \mid A = a]}{E[\pi - \rho \mid A = a]}.$$
#
# **Covariates.** An instrument is often as good as random only among people who share some measured
# *covariates* L, such as age or region. So we take the ratio separately at each value ℓ of L, where
# the weight may be any function π(Z, L). Three functions get names:
#
# | Symbol | Definition | Meaning |
# | --- | --- | --- |
# | ρ(ℓ) | The mean of π among all people with L = ℓ | The usual weight |
# | κ(a, ℓ) | The mean of π − ρ among those of them who took the dose a | The *relevance*: how unusual the weight is at that dose |
# | μ(a, ℓ) | The mean of (π − ρ) Y among those same people, divided by κ(a, ℓ) | The Wald ratio for the dose a |
#
# Last, we average the ratios over the L of the *whole* population, and not only of those who took
# the dose a. The claim (Theorem 3.1) is that this gives the curve:
#
# $$\theta(a) = E[\mu(a, L)], \qquad
# \mu(a, \ell) = \frac{E[(\pi - \rho) \, Y \mid A = a, L = \ell]}{E[\pi - \rho \mid A = a, L = \ell]}.$$
#
# ## Why it is true
#
# The argument is that of Lesson 1, and its four assumptions must now hold at each value of L. Fix
# one value, and leave it out of the notation. As before, m(u) = E[Y(a) | U = u]. For a continuous
# dose, p(a | z, u) is the *density* of the dose among people with Z = z and U = u, and p(a) is its
# density among all of them.
#
# **First, who is at the dose a?** By Bayes' rule, people with the values z and u are
# p(a | z, u) / p(a) times as common there as in the population. Their mean outcome is m(u), by
# *exclusion* and because U holds all that confounds. That turns the numerator, a mean at the dose
# a, into a mean over everyone:
#
# $$E[(\pi - \rho) \, Y \mid A = a] = \frac{E[(\pi - \rho) \, p(a \mid Z, U) \, m(U)]}{p(a)}.$$
#
# The denominator is the same with 1 in place of Y and of m(U), so p(a) cancels in the ratio.
#
# **Second, average over Z.** By *independence*, Z has the same distribution at every u. So we can
# hold u fixed and average over Z first. That gives Δ(u) = E[(π − ρ) p(a | Z, u)], which says how
# strongly the weight goes with the dose a among people with U = u. This widens Lesson 1's
# definition: for a binary π = Z it is the old Δ(u) times Var(Z), a constant that cancels. As there,
#
# $$\mu(a) = \frac{E[\Delta(U) \, m(U)]}{E[\Delta(U)]} = E[\omega(U) \, m(U)],
# \qquad \omega(u) = \frac{\Delta(u)}{E[\Delta(U)]}.$$
#
# The function ω (omega) says how much people with U = u count in the ratio. Its mean is 1. The
# division needs E[Δ(U)] = κ p(a) to differ from zero: the dose must occur, and the weight must be
# *relevant* there.
#
# **Third, use *additivity*,** p(a | z, u) = b(u) + c(z). The centred weight π − ρ has mean zero, so
# it wipes out the confounder's part:
#
# $$\Delta(u) = b(u) \, E[\pi - \rho] + E[(\pi - \rho) \, c(Z)] = E[(\pi - \rho) \, c(Z)].$$
#
# No u is left. So ω = 1, everyone counts alike, and μ(a) = E[m(U)] is the mean of Y(a). With L put
# back, μ(a, ℓ) = E[Y(a) | L = ℓ], and its average over L is θ(a). Notice that the choice of π has
# dropped out: every relevant weight gives the same curve.
#
# ## The formula by hand
#
# From here on we use the paper's simulation, `ivdose.simulate("paper")`. It is that of Lesson 1
# with a covariate L, uniform between −0.5 and 0.5. U and the instrument's random part R are uniform
# between −1.5 and 1.5, ε is standard normal, and all four are independent:
#
# $$Z = R - L / 2, \qquad
# A = \begin{cases} \tanh(Z + \varepsilon / 2) & \text{with probability } 0.7, \\
# \tanh(-U + \varepsilon / 2) & \text{with probability } 0.3, \end{cases}
# \qquad Y(a) = a + U - L / 2.$$
#
# L affects both Z and Y, so Z is a valid instrument only given L. The truth is
# E[Y(a) | L = ℓ] = a − ℓ/2, and θ(a) = a.

# %% The causal diagram, with a covariate L that may affect Z, A and Y
import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import (
    BLUE,
    GREEN,
    ORANGE,
    TRUTH,
    causal_diagram,
    legend_below,
    panels,
    show,
)

show(causal_diagram(covariate=True), "2-diagram")

# %% [markdown]
# We take the weight π = Z and the dose 0.6. Five equal groups stand for the values of L, and a
# narrow window for the dose.

# %%
people = ivdose.simulate("paper", n=500_000, seed=0).frame
rows = []
for _, group in people.groupby(pd.qcut(people.L, 5), observed=True):
    at_dose = group[group.A.between(0.55, 0.65)]
    rho = group.Z.mean()
    kappa = (at_dose.Z - rho).mean()
    mu = ((at_dose.Z - rho) * at_dose.Y).mean() / kappa
    rows.append({"l": group.L.mean(), "ρ": rho, "κ": kappa, "μ": mu, "observed": at_dose.Y.mean()})

by_hand = pd.DataFrame(rows)
by_hand["truth"] = 0.6 - by_hand["l"] / 2
print(by_hand.round(2).to_string(index=False))
print("\nAveraged over L:", by_hand[["μ", "observed", "truth"]].mean().round(2).to_dict())

# %% [markdown]
# In every group κ is positive: people at this high dose have a higher Z than is usual for their L.
# The ratio μ is close to the truth, and its average is close to θ(0.6) = 0.6. The observed mean
# outcome is too low in every group, so adjusting for L alone would not have been enough.
#
# ## Every weight fails somewhere
#
# We divide by κ, so it must not be zero, at any value of L. But κ is the mean of π − ρ at one dose,
# and over all doses together π − ρ has mean zero. If κ is positive at some doses, it must be
# negative at others, and if it is continuous it crosses zero between them (Proposition 2.5). No
# sample size helps. `ivdose.Population` computes κ exactly from the simulation's equations, and we
# draw it for two weights, at the lowest, the middle and the highest value of L.

# %% The relevance of Z and of its square, each crossing zero at doses that depend on L
weights = {"Z": lambda rows: rows["Z"], "Z²": lambda rows: rows["Z"] ** 2}
doses = np.linspace(-0.9, 0.9, 73)
population = ivdose.Population("paper")

figure, axes = panels(2)
for ax, (name, weight) in zip(axes, weights.items(), strict=True):
    for covariate, colour in (-0.5, ORANGE), (0, BLUE), (0.5, GREEN):
        kappa = population.at(doses, covariate, weighting=weight).relevance
        ax.plot(doses, kappa, color=colour, linewidth=2, label=f"L = {covariate}")
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.set(title=f"π = {name}", xlabel="Dose a", ylabel="Relevance κ")
legend_below(figure)
show(figure, "2-relevance")

# %% [markdown]
# A high Z brings high doses and a low Z low ones, so at a middle dose the mean of Z is ordinary.
# That is why Lesson 1's ratio failed there. But at a middle dose Z is rarely *extreme*, and Z²
# notices that. Each weight sees where the other is blind.
#
# The crossing moves with L. Since the formula averages over every value of L, a weight fails on a
# whole stretch of doses: Z from about −0.25 to 0.25, and Z² towards both ends.
#
# Now fit with one weight at a time. The fit smooths over L, and can say one of two things about a
# dose in such a stretch. If the weight is too weak there on the whole, the dose is *not
# identified*, and the plot has a gap. If it is blind for some people only, the fit fills in their μ
# from a regression model, and warns that the answer then rests on more than our proof. It calls
# their share `unreached`. Where the warnings below say "the instrument", read "this weight".

# %% Each weight alone leaves gaps in the curve
draw = ivdose.simulate("paper", n=20_000, seed=0)
roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}


def plot_side_by_side(fits: dict[str, ivdose.Fit], name: str) -> None:
    """Draw each fit in a panel of its own, with the truth."""
    figure, axes = panels(len(fits))
    for ax, (title, fit) in zip(axes, fits.items(), strict=True):
        fit.plot(ax=ax)
        ax.plot(doses, draw.truth(doses), **TRUTH)
        ax.set(title=title, ylim=(-2, 1.6))
    legend_below(figure)
    show(figure, name)


alone = {
    "π = Z": ivdose.fit(draw.frame, **roles, weighting=weights["Z"]),
    "π = Z²": ivdose.fit(draw.frame, **roles, weighting=weights["Z²"]),
}
plot_side_by_side(alone, "2-single-weights")

# %% [markdown]
# The gaps lie where κ crossed zero: in the middle for Z, and on both sides for Z². Towards a gap the
# intervals widen, as we divide by less and less.
#
# ## A cover
#
# Every relevant weight gives the same curve, so we are free to change weights from dose to dose. A
# *cover* divides the doses into regions, and gives each region a weight that is relevant throughout
# it. If κ is continuous, a weight that is relevant at one dose is relevant nearby. So if every dose
# in a closed interval has some relevant weight, finitely many regions suffice (Proposition 2.6).
#
# With real data κ is unknown, and a *relevance test* shows which weight to use where. Its null
# hypothesis is that κ(a, ℓ) is zero at *some* ℓ, so a small p-value is good news. We test on a
# separate sample, so that our choice cannot chase the noise in the sample that we fit.

# %% The relevance test's p-values by dose
pilot = ivdose.simulate("paper", n=60_000, seed=1).frame
test = ivdose.relevance_test(
    pilot, treatment="A", covariates=["L"], weighting=weights, at=np.linspace(-0.95, 0.95, 21)
)
show(test.plot(), "2-p-values")

# %% [markdown]
# Z passes at the outer doses and Z² in the middle. The test needs clear evidence at every value of
# L, so it also fails at doses where κ is merely small. The bars along the foot are the regions that
# `test.cover()` would choose. It is cautious, and covers nothing between two tested doses unless
# one weight passes at both. We take round boundaries instead: Z² between −0.5 and 0.5, and Z
# outside. The exact curves above confirm that neither κ crosses zero in its region.
#
# You rarely need to do this yourself. Given no `weighting`, `ivdose.fit` learns a weight for each
# dose. It aims at π = p(a | Z, L) / p(a | L), which says how much more likely a person's Z makes
# that dose. For this weight Bayes' rule gives κ = Var(π | L). That is zero only if Z does not change
# the dose's density at all, in which case no weight could work (Proposition 2.3).

# %% A cover and learned weights leave no gap
cover = ivdose.Cover(
    [
        ivdose.Region(-1, -0.5, weights["Z"]),
        ivdose.Region(-0.5, 0.5, weights["Z²"]),
        ivdose.Region(0.5, 1, weights["Z"]),
    ]
)
together = {
    "A cover of Z and Z²": ivdose.fit(draw.frame, **roles, weighting=cover),
    "Learned weights, the default": ivdose.fit(draw.frame, **roles),
}
plot_side_by_side(together, "2-cover")

for title, fit in (alone | together).items():
    curve = fit.curve(doses)
    print(
        f"{title}: answers at {curve.identified.mean():.0%} of the doses, "
        f"with up to {curve.unreached[curve.identified].max():.0%} of the people unreached"
    )

# %% [markdown]
# Both close the gaps, follow the truth, and reach nearly everyone at every dose. This is how Lesson
# 1's fit had an answer at the dose 0, where our own ratio had none.
#
# ## Exercise
#
# 1. Take the weight that is 1 if Z is above some threshold, and 0 otherwise. Sketch its κ before
#    you compute it. Can you move its blind spot? Can you remove it?
# 2. Fit `ivdose.simulate("binary_instrument", n=20_000)`, in which Z is 0 or 1. Why is there a gap
#    that no cover can close?
# 3. The weights Z and Z + 5 give the same ratio. Suppose that we forgot to subtract ρ from the
#    second. Which step of the proof would fail? Try it at the dose 0.6, within the groups of L.

# %% [markdown]
# ## Solution
#
# **1.** This weight asks whether Z is high, so κ is negative at low doses and positive at high
# ones. Raising the threshold moves the crossing to a higher dose. No weight can remove it, because
# π − ρ always has mean zero.

# %%
blind_spots = {}
for threshold in -1, 0, 1:
    kappa = population.at(doses, 0, lambda rows, cut=threshold: rows["Z"] > cut).relevance
    blind_spots[threshold] = doses[kappa > 0].min()
    print(f"With the threshold {threshold}, κ turns positive at {blind_spots[threshold]:.2f}")

# %% [markdown]
# **2.** Every function of a binary Z is a multiple of Z plus a constant. The constant cancels in
# π − ρ, and the multiple only rescales κ. So all weights have the same blind spot: the dose that is
# equally likely under both values of Z (Proposition 2.2). The fit warns of this.

# %% A binary instrument leaves a gap in the middle of the curve
binary = ivdose.simulate("binary_instrument", n=20_000)
gap = ivdose.fit(binary.frame, **roles)
show(gap.plot(), "2-binary")

# %% [markdown]
# **3.** The third step. Without centring, Δ(u) keeps the term b(u) E[π]. People then count more if
# their U favours the dose, which is the very confounding that we set out to remove. The result is
# about as far from 0.6 as the observed mean was.

# %%
ratios = []
for _, group in people.groupby(pd.qcut(people.L, 5), observed=True):
    at_dose = group[group.A.between(0.55, 0.65)]
    ratios.append(np.average(at_dose.Y, weights=at_dose.Z + 5))
uncentred = np.mean(ratios)
print(f"Without centring: {uncentred:.2f}")
