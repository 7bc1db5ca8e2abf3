# %% [markdown]
# # Lesson 9. Who should get which dose
#
# The curve θ(a) = E[Y(a)] gives everyone the same dose. A doctor would rather give each patient the
# dose that suits them, and a government more often raises everyone's own dose a little. Both need
# the *conditional* curve μ(a, L) = E[Y(a) | L], for the observed covariates L.
#
# In our world, the best dose for a person is 0.8 L. The hidden U raises both the dose and the
# outcome. Z, L, U and the noises ε and ξ are independent and standard normal.
#
# $$A = 0.3 L + 0.8 Z + 0.6 (U + \varepsilon), \qquad Y(a) = -\tfrac12 (a - 0.8 L)^2 + 1.5 U + \xi.$$

# %%
import warnings

import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import BLUE, ORANGE, TRUTH, legend_below, panels, show

roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
z, covariate, u, dose_noise, outcome_noise = np.random.default_rng(0).normal(size=(5, 5000))
dose = 0.3 * covariate + 0.8 * z + 0.6 * (u + dose_noise)
error = 1.5 * u + outcome_noise
frame = pd.DataFrame({"Z": z, "L": covariate, "A": dose})
frame["Y"] = -((dose - 0.8 * covariate) ** 2) / 2 + error
fit = ivdose.fit(frame, **roles, assume="separable")

# %% [markdown]
# ## A curve for each kind of person
#
# The instrument is valid at every value of L, so whatever identifies θ also identifies μ. `given`
# estimates it. `effect_by` follows one contrast along L, and tests that it does not change.

# %% The conditional curves at two values of L, which peak at different doses
doses = np.linspace(-1.5, 1.5, 31)
figure, ax = panels()
for value, colour in (-1, BLUE), (1, ORANGE):
    curve = fit.given({"L": value}).curve(doses)
    ax.fill_between(doses, curve.lower, curve.upper, color=colour, alpha=0.25, lw=0)
    ax.plot(doses, curve.estimate, color=colour, label=f"L = {value}")
    ax.plot(doses, -((doses - 0.8 * value) ** 2) / 2, **TRUTH)
ax.set(xlabel="Dose A", ylabel="Mean outcome, given L")
legend_below(figure)
show(figure, "9-given")

modification = fit.effect_by("L", 1, -1)
print(modification.test)

# %% [markdown]
# ## A rule, and what it gains
#
# A *rule* gives each person the dose at the peak of their own curve. We set it beside the rule from
# a regression of Y on A and L, which has the right form but ignores the instrument.

# %%
rule = fit.dose_rule("highest")
terms = np.column_stack([dose, dose * covariate, dose**2, covariate, covariate**2, dose**0])
on_dose, on_product, on_square, *_ = np.linalg.lstsq(terms, frame.Y)[0]

best = pd.DataFrame({"L": [-1.0, 0.0, 1.0]})
best["truth"] = 0.8 * best.L
best["instrument"] = rule.predict(best)
best["regression"] = -(on_dose + on_product * best.L) / (2 * on_square)
print(best.round(2).to_string(index=False))
print(f"Gain: {rule.gain.estimate:.2f} ({rule.gain.lower:.2f} to {rule.gain.upper:.2f})")

# %% [markdown]
# The regression overdoses everyone, because those who take more have a higher U. The true gain of
# the best rule over the best single dose is Var(0.8 L)/2 = 0.32, and the interval holds it.
#
# That gain was not computed from the fit that chose the rule. The peak of a noisy curve is too
# high, since we pick it *because* its error is positive. Summed over people, such errors would show
# a gain even if everyone had the same curve. So ivdose learns a rule from half of the rows, and
# judges it on the other half.
#
# ## Shifting everyone's own dose
#
# Now add δ to the dose that each person takes. By the equations, the mean outcome changes by
# −δ E[A − 0.8 L] − δ²/2, which is −δ²/2. Or cap the dose at 1, which lowers only the doses that are
# highest. The curve θ cannot give that effect, because it does not know who takes those doses.

# %%
raised = fit.shift(0.5)
capped = fit.shift(lambda taken: np.minimum(taken, 1))
under_the_cap = -((np.minimum(dose, 1) - 0.8 * covariate) ** 2) / 2 + error
for effect, truth in (raised, -(0.5**2) / 2), (capped, np.mean(under_the_cap - frame.Y)):
    print(f"{effect.estimate:.2f} ({effect.lower:.2f} to {effect.upper:.2f}); truth {truth:.2f}")

# %% [markdown]
# ## When the instrument misses some people
#
# In a second world the instrument moves only those with L > 0. The dose helps them, with the slope
# 1, and harms the others, with the slope −1. So the whole population's curve is flat.

# %%
moved = covariate > 0
other = frame.assign(A=moved * z + 0.6 * (u + dose_noise))
other["Y"] = np.where(moved, 1, -1) * other.A + error
whole = ivdose.fit(other, **roles, assume="separable")
part = whole.reached()
for name, each in ("Everyone", whole), ("Reached", part):
    slope = each.average_slope()
    print(f"{name}: {each.rows:,} rows, slope {slope.lower:.2f} to {slope.upper:.2f}")

# %% [markdown]
# The first fit is confidently wrong, since all that it knows comes from those who are moved. But the
# first stage can be seen, and it warns. `reached` gives up on the others, and says so. Its slope
# answers a smaller question, and is right.
#
# ## Exercise
#
# 1. Give everyone the best dose 0, and let the rule use five columns of pure noise. How large is
#    the true gain of such a rule? What does ivdose report?
# 2. In the second world, leave L out of the covariates. Is the instrument still valid? What becomes
#    of the warning?

# %% [markdown]
# ## Solution
#
# **1.** Every dose but 0 does harm, so a rule that follows noise has a *negative* gain. Its doses
# vary, but the interval does not exclude zero, and the summary begins with that.

# %%
noise = pd.DataFrame(np.random.default_rng(1).normal(size=(5000, 5)), columns=list("PQRST"))
alike = frame.join(noise).assign(Y=-(dose**2) / 2 + error)
idle = ivdose.fit(alike, **roles | {"covariates": list(noise)}, assume="separable").dose_rule()
print(idle.finding)

# %% [markdown]
# **2.** Z is still independent of everything hidden, so it is valid. But L is now part of U, and the
# effect varies with it, so the outcome is not separable. No covariate shows who is moved, so nothing
# points to `reached`. A fit without that warning does not show that the instrument moves everyone.

# %%
with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):
    blind = ivdose.fit(other, **roles | {"covariates": []}, assume="separable")
print(blind.average_slope())
print("reached()" in blind.summary())
