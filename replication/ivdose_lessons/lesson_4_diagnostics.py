# %% [markdown]
# # Lesson 4. Weak and non-additive instruments, and what the tests see
#
# Lesson 2's proof needed the instrument Z to be relevant and additive. This lesson breaks each
# condition in turn. A *weak* instrument hardly moves the dose A, and the intervals say so. A
# *non-additive* one may move it strongly, and gives a sharp answer that is wrong. In every
# simulation the outcome is still Y(a) = a + U − L/2, with the hidden confounder U and the covariate
# L, so the true curve is θ(a) = a.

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
# So far 70% of the people have followed the instrument. We lower that share to 10%, and then to
# none. The estimate is a ratio, and its denominator sinks into the noise.

# %% The intervals widen as the instrument weakens
draws = {f"{share:.0%} follow Z": ivdose.simulate(n=20_000, share=share) for share in (0.7, 0.1, 0)}
summaries = {}
for title, fit in fit_and_plot(draws, "4-weak").items():
    curve = fit.curve(doses)
    summaries[title] = {
        "strength": curve.strength.median(),
        "identified": curve.identified.mean(),
        "interval_width": (curve.upper - curve.lower).median(),
        "relevance_p": fit.relevance(at=0.5).p_values.squeeze(),
    }
weak = pd.DataFrame(summaries).T
print(weak.round(3))

# %% [markdown]
# `strength` is the denominator divided by its standard error, at a typical dose. It plays the part
# of the first stage's t statistic. As it falls, the intervals widen.
#
# They are not the usual estimate ± 1.96 standard errors, which fails when a denominator is noisy.
# If the ratio's true value is θ, then numerator − θ × denominator has mean zero. We can test that
# without dividing, and the interval holds every θ that the test does not reject. This is Fieller's
# method, which economists know as Anderson and Rubin's. If the denominator could be zero, the
# interval is unbounded and the dose is *not identified*. With a useless instrument, no dose is.
#
# `relevance_p` comes from Lesson 2's relevance test at the dose 0.5, and is good news when small.
# That test asks for more, namely relevance at every value of L, so it fails first.
#
# ## A non-additive instrument
#
# Recall the function ω(u) of Lesson 2. It is how strongly the instrument moves people with U = u
# to the dose a, relative to how strongly it moves the average person. With m(u) for the mean of
# Y(a) among those people, the formula gives E[ω(U) m(U)], where we want E[m(U)]. As ω has mean 1,
#
# $$\mathrm{bias} = E[\omega(U) \, m(U)] - E[m(U)] = \mathrm{Cov}(\omega(U), \, m(U)).$$
#
# With covariates, the bias is the mean of this covariance over L. Additivity makes ω constant, and
# the bias zero. We compare three ways of setting the dose, where ε is standard normal noise. In all
# three, Z is strong, independent of U, and has no effect of its own on Y.
#
# | Design | The dose |
# | --- | --- |
# | Additive | As in Lesson 2: each person follows Z with probability 0.7, and otherwise U |
# | Non-additive | Everyone follows both: A = tanh(3Z/4 − U/2 + ε/4) |
# | Weakly additive | As in Lesson 2, but the probability of following Z is 0.6 + 0.2 U |

# %% How much each value of the confounder counts, in three designs
designs = {"Additive": "paper", "Non-additive": "non_additive", "Weakly additive": "weak_additive"}
hidden = np.linspace(-1.5, 1.5, 61)

figure, ax = panels()
omega = {}
for (title, design), colour in zip(designs.items(), (BLUE, ORANGE, GREEN), strict=True):
    omega[title] = ivdose.Population(design).omega(dose=0.5, covariate=0, confounder=hidden)
    ax.plot(hidden, omega[title], color=colour, linewidth=2, label=title)
ax.set(title="Who counts at the dose 0.5, with the weight Z", xlabel="Hidden U", ylabel="ω")
ax.legend(frameon=False)
show(figure, "4-omega")

# %% [markdown]
# In the additive design everyone counts alike. In the non-additive one, people count very unequally,
# and some count negatively. In the weakly additive one, ω(u) = 1 + u/3: people with a high U listen
# more, and count more. *Weakly* additive means that ω, though not 1, is the same for every dose and
# weight. The bias is then Cov(1 + U/3, U) = Var(U)/3 = 0.25 at every dose. Here are the three fits.

# %% The estimate under an additive, a non-additive and a weakly additive instrument
draws = {title: ivdose.simulate(design, n=20_000) for title, design in designs.items()}
fits = fit_and_plot(draws, "4-additivity")

# %% [markdown]
# The middle curve has the wrong shape, and the right-hand one is too high, as we predicted. Both
# have narrow intervals. Without the truth, only a test could tell us that something is amiss.
#
# ## The tests of additivity
#
# Under additivity every relevant weight gives the same curve, so weights that disagree refute it.
# The paper's *falsification test* compares several weights at one dose. The *specification test*
# pools the evidence of all doses. Every fit runs that one, and it gave the first warning above.
# In both, a small p-value is *bad* news. The second warning came from another check that every fit
# makes: whether its curve agrees, on average, with the slope of two-stage least squares (2SLS).

# %%
tested = pd.Index([-0.5, 0, 0.5], name="dose")
p_values = pd.DataFrame(index=tested)
for title, fit in fits.items():
    p_values[title] = fit.falsification(tested).p_value.to_numpy()
p_values.loc["all doses"] = [fit.assumption_test().p_value for fit in fits.values()]
print(p_values.round(3))

# %% [markdown]
# The tests catch the non-additive instrument. They cannot catch the weakly additive one, because
# every weight has the same ω there, and so they all agree on the same wrong curve. Passing a test
# is no proof.
#
# A constant bias cancels in a difference, though. So the weakly additive design still gives the
# right contrast between two doses, as long as the dose's effect does not vary with U (Theorem B.1).

# %%
print("The true contrast is 1.5")
for title, fit in fits.items():
    print(f"{title:16}", fit.contrast(0.75, -0.75))

# %% [markdown]
# ## How wrong could we be?
#
# What no test can see, a *sensitivity analysis* can bound. A covariance is at most the product of
# two standard deviations, which gives the paper's Remark 3.4:
#
# $$|\mathrm{bias}| \le \sqrt{\mathrm{Var}(m(U)) \times \mathrm{Var}(\omega(U))}.$$
#
# The first variance, `outcome_variance`, says how much the confounder matters to the outcome. The
# second, `omega_variance`, says how unevenly the instrument moves people. Given both,
# `fit.sensitivity` widens the interval by this bound. In a simulation we can look them up.

# %%
shifted = fits["Weakly additive"]
known = ivdose.Population("weak_additive").curve(0.5).squeeze()
print(
    f"outcome_variance = {known.outcome_variance:.3f}, omega_variance = {known.omega_variance:.3f}"
)

usual = shifted.curve(0.5).squeeze()
widened = shifted.sensitivity(
    0.5, outcome_variance=known.outcome_variance, omega_variance=known.omega_variance
).squeeze()
print(f"The usual interval for θ(0.5) = 0.5: {usual.lower:.2f} to {usual.upper:.2f}")
print(f"The widened interval:                {widened.lower:.2f} to {widened.upper:.2f}")

# %% [markdown]
# The usual interval misses the truth, and the widened one holds it. But a real study knows neither
# variance. So turn the question round: how large would their product have to be to overturn a
# finding? `fit.breakdown` answers that. Our finding is that the dose 0.5 is better than −0.5.

# %%
breakdown = shifted.breakdown(0.5, -0.5)
print(breakdown.summary())

needed = breakdown.omega_variance(outcome_variance=known.outcome_variance)
print(f"\nWith our outcome_variance, ω would need a standard deviation of {np.sqrt(needed):.2f}.")
print(f"It has {np.sqrt(known.omega_variance):.2f}.")

# %% [markdown]
# The first product would let the estimate itself be all bias. The second, which is the one to
# report, allows for sampling error too. Given one variance, it tells us the other.
#
# Since ω has mean 1, a standard deviation of about one half means that the instrument would
# typically move a person half as much again as the average, or only half as much, according to
# their U. Our design is less uneven than that, so the finding stands. In a real study, report the
# breakdown value, and argue from what you know of the instrument whether it could be reached.
#
# ## Exercise
#
# 1. With 5,000 rows, lower the share who follow Z until some doses are not identified. Which go
#    first? Does a sample four times as large make up for half the share?
# 2. Compute the breakdown value for the doses 0.1 and −0.1 in the weakly additive fit. Does that
#    finding survive our design's true product of variances? Is the finding false?

# %% [markdown]
# ## Solution
#
# **1.** The middle doses go first, because Z changes the chances of the high and low doses most.
# Strength grows with the share times √n, so four times the rows make up for about half the share:
# compare the second row with the last. A fit that barely passes may also warn that the instrument
# does not reach some rows.

# %%
results = []
for n, share in (5_000, 0.4), (5_000, 0.2), (5_000, 0.1), (20_000, 0.1):
    trial = ivdose.simulate(n=n, share=share, seed=1)
    curve = ivdose.fit(trial.frame, **trial.roles).curve(doses)
    middle = curve[curve.dose.abs() < 0.375]
    results.append(
        {
            "rows": n,
            "share": share,
            "identified": curve.identified.mean(),
            "in_the_middle": middle.identified.mean(),
            "strength": curve.strength.median(),
        }
    )
trials = pd.DataFrame(results)
print(trials.round(2).to_string(index=False))

# %% [markdown]
# **2.** It does not survive: a small contrast is overturned by a small product. Yet the finding is
# true, since θ(0.1) − θ(−0.1) = 0.2. The bound allows for the worst case, in which the two doses are
# biased in opposite directions, and here their biases are equal. A low breakdown value says that a
# finding leans on additivity, and not that it is false.

# %%
small = shifted.breakdown(0.1, -0.1)
true_product = known.outcome_variance * known.omega_variance
print(shifted.contrast(0.1, -0.1))
print(f"Overturned by a product of {small.interval_product:.4f}; ours is {true_product:.4f}")
