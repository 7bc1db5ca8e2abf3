# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 4. Weak and non-additive instruments, and what the tests see
#
# An instrument can let us down in two ways. A *weak* one hardly moves the dose, and the intervals
# say so. A *non-additive* one may move it strongly, and gives a sharp answer that is wrong.

# %%
import numpy as np
import pandas as pd
from classroom import BLUE, GREEN, ORANGE, TRUTH, legend_below, panels, show

import ivdose

doses = np.linspace(-0.75, 0.75, 31)


def fit_and_plot(draws: dict[str, ivdose.Simulation], name: str) -> dict[str, ivdose.Fit]:
    """Fit each draw, and plot the curves side by side with the truth."""
    fits = {title: ivdose.fit(draw.frame, **draw.roles) for title, draw in draws.items()}
    figure, axes = panels(len(draws))
    for ax, (title, draw) in zip(axes, draws.items(), strict=True):
        fits[title].plot(ax=ax)
        ax.plot([-0.95, 0.95], draw.truth([-0.95, 0.95]), **TRUTH)
        ax.set(title=title, ylim=(-2.3, 1.9))
        ax.label_outer()
    legend_below(figure)
    show(figure, name)
    return fits


# %% [markdown]
# ## A weak instrument
#
# We lower the share of people whom the instrument moves. The estimate is a ratio, and its
# denominator sinks into the noise.

# %%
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
# Even a useless instrument looks strong at some dose now and then, by chance. An estimate there
# leans towards the confounded curve. Distrust a narrow island of identified doses.
#
# ## A non-additive instrument
#
# Now let Z and U push on the same index, as in a textbook first stage. Z is still strong,
# independent of U and excluded from Y. But whom it brings to a given dose now depends on U.
#
# The function ω of Equation 2.1 says how much each value of U counts in the estimate. Additivity
# means that all count alike. A third design lies between: U decides who listens to Z.

# %%
designs = {"Additive": "paper", "Non-additive": "non_additive", "Weakly additive": "weak_additive"}
hidden = np.linspace(-1.5, 1.5, 61)

figure, ax = panels()
for (title, design), colour in zip(designs.items(), (BLUE, ORANGE, GREEN), strict=True):
    omega = ivdose.Population(design).omega(dose=0.5, covariate=0, confounder=hidden)
    ax.plot(hidden, omega, color=colour, linewidth=2, label=title)
ax.set(title="Who counts at the dose 0.5, with π = Z", xlabel="Hidden U", ylabel="ω")
ax.legend(frameon=False)
show(figure, "4-omega")

# %%
draws = {title: ivdose.simulate(design, n=20_000) for title, design in designs.items()}
fits = fit_and_plot(draws, "4-additivity")

# %% [markdown]
# Nothing in the middle panel warns us, except the truth, which we would not have.
#
# ## The falsification test
#
# Under additivity, every relevant weight gives the same curve. The test of Section 3.5 compares
# several. Here a small p-value is *bad* news.

# %%
tested = pd.Index([-0.5, 0, 0.5], name="dose")
p_values = pd.DataFrame(
    {title: fit.falsification(tested).p_value.to_numpy() for title, fit in fits.items()}, tested
)
print(p_values.to_string(float_format="{:.2g}".format))

# %% [markdown]
# The test catches the non-additive instrument. It cannot catch the weakly additive one, whose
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
