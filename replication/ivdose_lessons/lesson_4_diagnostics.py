# %% [markdown]
# # Lesson 4. Weak and non-additive instruments, and what the tests see
#
# An instrument can let us down in two ways. A *weak* one hardly moves the dose, and the intervals
# say so. A *non-additive* one may move it strongly, and gives a sharp answer that is wrong.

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

doses = np.linspace(-0.75, 0.75, 31)


def fit_and_plot(draws: dict[str, ivdose.Simulation], name: str) -> dict[str, ivdose.Fit]:
    """Fit each draw, and plot the curves side by side with the truth."""
    fits = {title: ivdose.fit(draw.frame, **draw.roles) for title, draw in draws.items()}
    figure, axes = panels(len(draws))
    for ax, (title, draw) in zip(axes, draws.items(), strict=True):
        fits[title].plot(ax=ax)
        ax.plot([-0.95, 0.95], draw.truth([-0.95, 0.95]), **TRUTH)
        ax.set_ylim(-2.3, 1.9)
        name_panel(ax, title)
        ax.label_outer()
    legend_below(figure)
    show(figure, name)
    return fits


# %% [markdown]
# ## A weak instrument
#
# We lower the share of people whom the instrument moves. The estimate is a ratio, and its
# denominator sinks into the noise.

# %% The intervals widen as the instrument weakens
draws = {f"{share:.0%} moved": ivdose.simulate(n=20_000, share=share) for share in (0.7, 0.1, 0)}
summaries = {}
for title, fit in fit_and_plot(draws, "4-weak").items():
    curve = fit.curve(doses)
    summaries[title] = {
        "strength": curve.strength.median(),
        "identified": curve.identified.mean(),
        "interval_width": (curve.upper - curve.lower).median(),
        "relevance_p": fit.relevance(at=0.5).p_values.iloc[0, 0],
    }
weak = pd.DataFrame(summaries).T
print(weak.round(3))

# %% [markdown]
# `strength` is the denominator's t statistic. The interval holds every value of θ(a) that the
# data cannot reject (Fieller's method), so it widens as strength falls, until it is unbounded and
# the dose is *not identified*. `relevance_p` comes from the relevance test at a high dose, and is
# good news when small. That test asks for more, relevance at every value of L, so it fails first.
#
# Even a useless instrument looks strong at some dose now and then, so the fit also tests it over
# all doses at once. An estimate that only just passes leans towards the confounded curve.
#
# ## A non-additive instrument
#
# Now let Z and U push on the same index, as in a textbook first stage. Z is still strong,
# independent of U and excluded from Y. But whom it brings to a given dose now depends on U.
#
# The function ω of Equation 2.1 says how much each value of U counts in the estimate. Additivity
# means that all count alike. A third design lies between: U decides who listens to Z.

# %% How much each value of the confounder counts, in three designs
designs = {"Additive": "paper", "Non-additive": "non_additive", "Weakly additive": "weak_additive"}
hidden = np.linspace(-1.5, 1.5, 61)

figure, ax = panels()
for (title, design), colour in zip(designs.items(), (BLUE, ORANGE, GREEN), strict=True):
    omega = ivdose.Population(design).omega(dose=0.5, covariate=0, confounder=hidden)
    ax.plot(hidden, omega, color=colour, linewidth=2, label=title)
ax.set(title="Who counts at the dose 0.5, with π = Z", xlabel="Hidden U", ylabel="ω")
ax.legend(frameon=False)
show(figure, "4-omega")

# %% The estimate under an additive, a non-additive and a weakly additive instrument
draws = {title: ivdose.simulate(design, n=20_000) for title, design in designs.items()}
fits = fit_and_plot(draws, "4-additivity")

# %% [markdown]
# The middle curve is sharp and wrong. Without the truth, only a test could tell us so.
#
# ## The tests of additivity
#
# Under additivity, every relevant weight gives the same curve. The falsification test of Section
# 3.5 compares several at one dose. The *verdict*, which every fit runs and which gave the warning
# above, pools the evidence of all doses. Here a small p-value is *bad* news.

# %%
tested = pd.Index([-0.5, 0, 0.5], name="dose")
p_values = pd.DataFrame(
    {title: fit.falsification(tested).p_value.to_numpy() for title, fit in fits.items()}, tested
)
p_values.loc["verdict"] = [fit.assumption_test().p_value for fit in fits.values()]
print(p_values.to_string(float_format="{:.2g}".format))

# %% [markdown]
# They catch the non-additive instrument. They cannot catch the weakly additive one, whose
# curve is too high by the same amount under every weight. Passing is no proof.
#
# A constant shift cancels in a difference, so that design still identifies contrasts, as long as
# the effect of the dose does not vary with U (Theorem B.1).

# %%
truth = draws["Additive"].truth
print(f"The true contrast is {truth(0.75) - truth(-0.75):g}")
for title, fit in fits.items():
    error = (fit.curve(doses).estimate - truth(doses)).abs().mean()
    print(f"{title:16} curve off by {error:.2f} on average; {fit.contrast(0.75, -0.75)}")

# %% [markdown]
# ## Exercise
#
# 1. Find the share at which about half of the doses are identified. Which go first? Does a sample
#    four times as large make up for half the share?
# 2. `ivdose.Population("weak_additive").curve(0.5)` gives `outcome_variance` and
#    `omega_variance`. Pass them to that fit's `sensitivity`. Do the bounds hold the truth? Where
#    would you get those two numbers in a real study?

# %% [markdown]
# ## Solution
#
# **1.** Strength grows with the share times √n, so four times the rows make up for about half the
# share. The middle doses go first. Z tilts the odds of the high and low doses most.

# %%
trials = []
for n, share in (5_000, 0.4), (5_000, 0.2), (5_000, 0.1), (20_000, 0.1):
    trial = ivdose.simulate(n=n, share=share, seed=1)
    curve = ivdose.fit(trial.frame, **trial.roles).curve(doses)
    middle = curve.dose.abs() < 0.375
    found = curve.identified.mean(), curve.identified[middle].mean(), curve.strength.median()
    trials.append([n, share, *found])
trials = pd.DataFrame(trials, columns=["rows", "share", "identified", "in_the_middle", "strength"])
print(trials.round(2).to_string(index=False))

# %% [markdown]
# **2.** The interval misses the truth, and the widened one holds it. A real study can supply
# neither number. The outcome's residual variance bounds the first, and the second is a judgement.
# So report `breakdown`, which says how large their product must be to overturn a finding.

# %%
known = ivdose.Population("weak_additive").curve(0.5).iloc[0]
bounds = fits["Weakly additive"].sensitivity(
    0.5, outcome_variance=known.outcome_variance, omega_variance=known.omega_variance
)
print(bounds[["dose", "estimate", "lower", "upper"]].round(2).to_string(index=False))
print(f"Truth: {truth(0.5):g}")
