# %% [markdown]
# # Lesson 7. What a linear first stage does to the curve
#
# The *first stage* is the equation that sets the dose. In a textbook it adds the instrument Z, the
# hidden confounder U and some noise ε. Here all three are independent and standard normal, and so
# is the outcome's own noise ξ:
#
# $$A = 0.5 \, Z + 0.6 \, U + 0.6 \, \varepsilon, \qquad Y(a) = \sin(1.5 \, a) + U + 0.5 \, \xi.$$
#
# That looks additive. But Lesson 1's additivity is about the dose's *density*, which must be a part
# in Z plus a part in U. Here the density is a bell whose centre moves with Z and U together, and
# that is no such sum. We see what follows, and what to do about it.
#
# For comparison we also draw a *mixture*, which is additive. In it A = 0.8 Z + 0.6 ε for a random
# 60% of the people, and A = 0.8 U + 0.6 ε for the rest. In both, the curve is θ(a) = sin(1.5 a).

# %%
import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import (
    BLUE,
    GREEN,
    ORANGE,
    TRUTH,
    legend_below,
    name_panel,
    panels,
    show,
)

roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
doses = np.linspace(-1.5, 1.5, 31)


def truth(dose: np.ndarray) -> np.ndarray:
    return np.sin(1.5 * dose)


def simulate(first_stage: str, *, binary: bool = False, n: int = 20_000) -> pd.DataFrame:
    """Draw from the equations above. A binary instrument is −1 or 1."""
    rng = np.random.default_rng(0)
    z, u, dose_noise, outcome_noise = rng.normal(size=(4, n))
    if binary:
        z = np.sign(z)
    if first_stage == "linear":
        dose = 0.5 * z + 0.6 * u + 0.6 * dose_noise
    else:
        dose = 0.8 * np.where(rng.random(n) < 0.6, z, u) + 0.6 * dose_noise
    return pd.DataFrame({"Z": z, "U": u, "A": dose, "Y": truth(dose) + u + 0.5 * outcome_noise})


linear = simulate("linear")
mixture = simulate("mixture")

# %% [markdown]
# ## Whom does the instrument bring to a dose?
#
# Lesson 2's formula learns θ(a) from the people whom Z brings to the dose a, less those whom it
# takes away. With the weight Z, which has mean zero, it is E[ZY | A = a] / E[Z | A = a]. Put our
# outcome into that, and it becomes
#
# $$\theta(a) + \frac{E[Z U \mid A = a]}{E[Z \mid A = a]}.$$
#
# The second term is the mean U of the people whom Z moves. It should be zero, as it is in the whole
# population, and whatever is left is the bias. We compute it in ten groups of doses.

# %% The mean confounder among those whom the instrument moves, under both first stages
figure, ax = panels()
bias = {}
for name, frame, colour in ("Mixture", mixture, BLUE), ("Linear", linear, ORANGE):
    groups = frame.assign(ZU=frame.Z * frame.U).groupby(pd.qcut(frame.A, 10), observed=True).mean()
    bias[name] = groups.ZU / groups.Z
    for side in groups.A < 0, groups.A > 0:
        ax.plot(groups.A[side], bias[name][side], "o-", color=colour, label=name)
ax.axhline(0, color="grey", linewidth=0.8)
ax.set(xlabel="Dose A", ylabel="Mean U of those whom Z moves")
legend_below(figure)
show(figure, "7-bias")

# %% [markdown]
# Under the mixture they are a fair sample, up to noise. Under the linear first stage a higher Z
# moves everyone up. At the middle dose as many arrive from below as leave for above, so the
# denominator is zero. But those who arrive needed the push, so they have a lower U than those who
# leave. The numerator is therefore not zero, and the bias has a *pole*: it runs off to infinity on
# one side, and comes back from minus infinity on the other.
#
# ## Another way to use the instrument
#
# This first stage has a virtue of its own. All that is hidden enters the dose through one number,
# V = 0.6 U + 0.6 ε. We can recover it, as the residual from a regression of A on Z. Among people
# with the same V, the dose varies only because Z does, and so it is as good as random. We may
# therefore adjust for V as if it were the confounder. It is called a *control function*:
#
# $$\theta(a) = E[g(a, V)], \qquad g(a, v) = E[Y \mid A = a, V = v].$$
#
# By hand, we take g to be a polynomial in a plus a line in v. V has mean zero, so averaging over it
# leaves the polynomial.

# %%
first_stage = np.polynomial.Polynomial.fit(linear.Z, linear.A, deg=1)
control = linear.A - first_stage(linear.Z)

powers = np.vander(linear.A, 8)
coefficients, *_ = np.linalg.lstsq(np.column_stack([powers, control]), linear.Y)
*of_powers, of_control = coefficients

by_hand = pd.DataFrame({"dose": doses, "truth": truth(doses)})
by_hand["control function"] = np.polyval(of_powers, doses)
print(by_hand[::5].round(2).to_string(index=False))

# %% [markdown]
# That recovers the curve. The idea needs no straight lines. It is enough that the dose rises with
# one hidden number that is independent of Z, so that the instrument moves people without changing
# their order. This is the *triangular* model of Imbens and Newey (2009), and
# `ivdose.fit(..., assume="triangular")` fits it flexibly. ivdose calls each such choice a *route*.

# %% Under a linear first stage the additive fit is biased and the triangular fit is not
fits = {name: ivdose.fit(linear, **roles, assume=name) for name in ("additive", "triangular")}

figure, axes = panels(2)
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    fit.plot(ax=ax)
    ax.plot(1.5 * doses, truth(1.5 * doses), **TRUTH)
    ax.set_ylim(-2.5, 2.5)
    name_panel(ax, f"The {name} route")
legend_below(figure)
show(figure, "7-routes")


def report(fits: dict[str, ivdose.Fit]) -> pd.DataFrame:
    """Each route's error, the share of its intervals that hold the truth, and its test."""
    rows = {}
    for name, fit in fits.items():
        curve = fit.curve(doses)
        rows[name] = {
            "rmse": np.sqrt(np.mean((curve.estimate - truth(doses)) ** 2)),
            "covered": truth(curve.dose).between(curve.lower, curve.upper).mean(),
            "p_value": fit.assumption_test().p_value,
        }
    return pd.DataFrame(rows).T


on_linear = report(fits)
print(on_linear.round(3))

# %% [markdown]
# `rmse` is the root of the mean squared error over the doses. The additive fit learns other weights
# than Z for the middle doses, so it has a swing in place of the pole. It is still wrong by far more
# than its intervals allow, and both warnings are about it. The triangular fit follows the truth,
# and passes its own test. That does not make it the safer route: Lesson 8 shows it failing where
# additivity holds.
#
# ## Exercise
#
# 1. Make the instrument binary. Every weight is then as good as Z itself, so no two weights can
#    disagree. What does the additive curve look like, and can additivity still be tested?
# 2. Work out what `of_control`, the coefficient of V, should be. What would it be if U did not
#    affect the outcome?

# %% [markdown]
# ## Solution
#
# **1.** No other weight can hide the pole. Additivity *can* still be tested. If it held and the
# curve were smooth, the numerator would vanish where the denominator does. The specification test
# finds that it does not. The triangular model has no test here: two values of Z leave it no moment
# to spare.

# %% With a binary instrument the additive curve has a pole
binary = simulate("linear", binary=True)
binary_fits = {name: ivdose.fit(binary, **roles, assume=name) for name in fits}
on_binary = report(binary_fits)
print(on_binary.round(3))

figure, ax = panels()
for (name, fit), colour in zip(binary_fits.items(), (BLUE, GREEN), strict=True):
    ax.plot(doses, fit.curve(doses).estimate, "o-", color=colour, label=f"The {name} route")
ax.plot(doses, truth(doses), **TRUTH)
ax.set(xlabel="Dose A", ylabel="Estimated mean of Y(a)")
legend_below(figure)
show(figure, "7-binary")

# %% [markdown]
# **2.** V stands in for U in the outcome, so its coefficient is the slope of U on V. That is
# Cov(U, V) / Var(V) = 0.6 / 0.72, or about 0.83. If U did not affect the outcome it would be zero,
# so this coefficient measures the confounding.

# %%
print(f"The coefficient of V is {of_control:.2f}")
