# %% [markdown]
# # Lesson 1. From the Wald ratio to a dose-response curve
#
# An instrument usually gives one number, a slope. This lesson shows how it can give a whole curve.
# You need to know regression and conditional expectation, and to have met the Wald ratio once.
#
# ## The question
#
# Each person takes a *dose* A of some treatment, such as hours of training, and has an *outcome* Y.
# Write Y(a) for the outcome that a person would have had at the dose a. We see it only for the dose
# that they took: Y = Y(A). Our target is the *dose-response curve*
#
# $$\theta(a) = E[Y(a)],$$
#
# the mean outcome if *everyone* took the dose a. The data show something else: E[Y | A = a], the
# mean outcome of those who *chose* a. The two differ when a hidden *confounder* U, such as ability,
# affects both the dose and the outcome. To get round U we have an *instrument* Z, such as the draw
# of a lottery. In the diagram, an arrow means "may affect".

# %% The causal diagram: Z affects A, A affects Y, and the hidden U affects both A and Y
import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import ORANGE, TRUTH, causal_diagram, legend_below, panels, show

show(causal_diagram(covariate=False), "1-diagram")

# %% [markdown]
# The diagram holds the three usual assumptions about an instrument.
#
# - **Relevance.** Z changes the dose.
# - **Independence.** Z is independent of U: no arrow or common cause joins them.
# - **Exclusion.** Z affects Y only through the dose: there is no arrow from Z to Y.
#
# It also says that U is the *only* common cause of A and Y. That is a matter of definition: we put
# all hidden causes into U, and independence must hold for them all. Together with exclusion, it
# means that among people with the same U, neither Z nor the dose says anything more about Y(a).
#
# ## A world in which we know the answer
#
# Let Z and U be independent and uniform between −1.5 and 1.5, and let ε be standard normal noise.
# A coin toss decides whose dose follows the instrument, and whose follows the confounder:
#
# $$A = \begin{cases} \tanh(Z + \varepsilon / 2) & \text{with probability } 0.7, \\
# \tanh(-U + \varepsilon / 2) & \text{with probability } 0.3, \end{cases}
# \qquad Y(a) = a + U.$$
#
# The function tanh only squeezes the dose between −1 and 1. U has mean zero, so the true curve is
# the straight line θ(a) = a. An analyst sees Z, A and Y, but neither U nor the coin.


# %%
def simulate(n: int, seed: int = 0) -> pd.DataFrame:
    """Draw n people from the equations above."""
    rng = np.random.default_rng(seed)
    instrument = rng.uniform(-1.5, 1.5, n)
    confounder = rng.uniform(-1.5, 1.5, n)
    noise = rng.normal(size=n)
    follows_instrument = rng.random(n) < 0.7
    push = np.where(follows_instrument, instrument, -confounder)
    dose = np.tanh(push + noise / 2)
    return pd.DataFrame({"Z": instrument, "U": confounder, "A": dose, "Y": dose + confounder})


people = simulate(50_000)
print(people.head().round(2))

# %% [markdown]
# A simulation lets us look at U. We sort people into twenty groups by dose, and take means.

# %% The hidden confounder by dose, and the observed curve beside the truth
groups = people.groupby(pd.qcut(people.A, 20), observed=True).mean()

figure, (left, right) = panels(2)
left.plot(groups.A, groups.U, "o-", color=ORANGE)
left.axhline(0, color="grey", linewidth=0.8)
left.set(title="Who takes each dose", xlabel="Dose A", ylabel="Mean of the hidden U")
right.plot(groups.A, groups.Y, "o-", color=ORANGE, label="Observed")
right.plot(groups.A, groups.A, **TRUTH)
right.set(title="What that does to the curve", xlabel="Dose A", ylabel="Mean of Y")
right.legend(frameon=False)
show(figure, "1-confounding")

# %% [markdown]
# People at high doses tend to have a low U, which lowers their outcome, and people at low doses a
# high U. The observed curve is the true one *plus* the left panel, so it is too flat.
#
# ## Step 1. The Wald ratio, one dose at a time
#
# Suppose for now that Z is 0 or 1. The Wald ratio divides what the instrument does to the outcome
# by what it does to the treatment:
#
# $$\frac{E[Y \mid Z = 1] - E[Y \mid Z = 0]}{E[A \mid Z = 1] - E[A \mid Z = 0]}.$$
#
# That is one slope for all doses. To ask about a single dose a, suppose for now also that there are
# only a few doses, and let D be 1 for the people with A = a and 0 for the rest. Use the same ratio,
# with D as the treatment and the product YD as the outcome:
#
# $$\mathrm{Wald}(a) =
# \frac{E[YD \mid Z = 1] - E[YD \mid Z = 0]}{E[D \mid Z = 1] - E[D \mid Z = 0]}.$$
#
# The denominator is the share of people whom the instrument adds to the dose a: those whom it
# brings, less those whom it takes away. YD is Y(a) for a person at that dose and zero for anyone
# else, so the numerator is the outcome that is added with them. Those who would take the dose in
# either case appear in both arms, and cancel. If nobody is taken away, the ratio is therefore **the
# mean of Y(a) among the people whom the instrument brings to the dose a**. If some are, they enter
# that mean with a minus sign.
#
# Here is a small example. Each arm of a lottery has 500 people with a low U, whose Y(a) is 2, and
# 500 with a high U, whose Y(a) is 10. So θ(a) = 6. The table counts those who take the dose a.

# %%
outcome_at_a = pd.Series({"low U": 2, "high U": 10})
takers = pd.DataFrame({"low U": [200, 300], "high U": [50, 150]}, index=["Z = 0", "Z = 1"])


def tally(takers: pd.DataFrame) -> pd.DataFrame:
    """Count the people at the dose and add up their outcomes, in each arm and in the difference."""
    table = takers.copy()
    table.loc["difference"] = takers.loc["Z = 1"] - takers.loc["Z = 0"]
    count = table.sum(axis=1)
    total = table @ outcome_at_a
    return table.assign(people=count, total_Y=total, mean_Y=total / count)


example = tally(takers)
print(example.round(2))

# %% [markdown]
# In both arms the takers are mostly of low U, so their mean outcome is too low. But the lottery
# adds 100 people of each kind, which is the population's own mix. Their mean outcome, the Wald
# ratio in the last row, is exactly 6. It needs only the columns `people` and `total_Y`, which an
# analyst can count without seeing U.
#
# ## Step 2. When are those people a fair sample of everyone?
#
# The example worked because the lottery added as many of one kind as of the other. To see the
# general rule, we need two functions of the hidden confounder:
#
# - p(a | z, u) is the chance of taking the dose a, for people with Z = z and U = u.
# - m(u) = E[Y(a) | U = u] is the mean outcome at the dose a, for people with U = u. Its average
#   over everyone is our target: θ(a) = E[m(U)].
#
# In the arm Z = z, a share p(a | z, u) of the people with U = u take the dose a. Their mean outcome
# is m(u) in either arm, by *exclusion* and because U holds all that confounds. By *independence*,
# both arms hold the same mix of U as the population. Averaging over that mix gives
#
# $$E[D \mid Z = z] = E[p(a \mid z, U)], \qquad E[YD \mid Z = z] = E[p(a \mid z, U) \, m(U)].$$
#
# Now subtract one arm from the other. Write Δ(u) = p(a | 1, u) − p(a | 0, u) for how much the
# instrument raises the chance of the dose a among people with U = u. Then
#
# $$\mathrm{Wald}(a) = \frac{E[\Delta(U) \, m(U)]}{E[\Delta(U)]}.$$
#
# This is a *weighted* average of m(U), in which each kind of person counts as much as the
# instrument moves them. A kind that it moves the other way even counts negatively. We want the
# plain average. So we need a fourth assumption, that Δ(u) is the same for every u. It says that the
# chance of the dose is a sum of two parts:
#
# $$p(a \mid z, u) = b(u) + c(z).$$
#
# This is **additivity**. The functions b and c may have any shape, as long as their sum is a
# probability, and may differ from dose to dose. The confounder still sways the dose, through b. But
# b cancels in the difference, which leaves Δ = c(1) − c(0). That constant then cancels in the
# ratio, provided that it is not zero, which is *relevance* at this dose:
#
# $$\mathrm{Wald}(a) = \frac{\Delta \times E[m(U)]}{\Delta} = \theta(a).$$
#
# The left side is made of things that we observe, and the right side is the target. That is what it
# means to *identify* θ(a). We assumed nothing about the curve's shape, nor that the dose affects
# everyone alike.
#
# Our simulation is additive because of its coin. The chance of a dose is 0.3 times its chance for
# those who follow U, plus 0.7 times its chance for those who follow Z. Think of a clinic where, on
# days that have nothing to do with the patient, a trial's protocol sets the dose from a random
# number Z. On the other days the doctor sets it by how ill the patient looks, which is U.
#
# Additivity is a real restriction. It fails if U decides who follows the instrument. It also fails
# for the textbook equation A = Z + U + ε, which adds up the *dose* and not its *chances*. The data
# can expose some failures but not all (Lesson 4), and other assumptions can take its place
# (Lessons 7 and 8).
#
# ## Step 3. Try it
#
# Our dose is continuous, so let D mark a narrow window of doses around a. To get two arms, we split
# the instrument at zero. The code never reads U.


# %%
def wald(sample: pd.DataFrame, dose: float) -> pd.Series:
    """The Wald ratio for the doses within 0.1 of this one, beside their plain mean outcome."""
    D = sample.A.between(dose - 0.1, dose + 0.1)
    YD = sample.Y * D
    high = sample.Z > 0
    numerator = YD[high].mean() - YD[~high].mean()
    denominator = D[high].mean() - D[~high].mean()
    return pd.Series(
        {
            "truth": dose,
            "observed": sample.Y[D].mean(),
            "numerator": numerator,
            "denominator": denominator,
            "wald": numerator / denominator,
        }
    )


by_hand = pd.DataFrame([wald(people, dose) for dose in (-0.8, -0.6, -0.4, 0, 0.4, 0.6, 0.8)])
print(by_hand.round(3).to_string(index=False))

# %% [markdown]
# Away from the middle, the column `wald` is close to the truth, where `observed` is not. At low
# doses the denominator is negative, since a high Z takes people away from them. That does no harm:
# those who leave are a fair sample too, and the two signs cancel.
#
# At the dose 0 the ratio is noise divided by noise. A high Z brings as many people to that dose as
# it takes away, so the denominator is about zero and relevance fails. Lesson 2 mends this.
#
# ## The library's version
#
# `ivdose.fit` rests on the same ratio. It uses all of Z in place of two arms, smooths in place of
# our windows, and adds intervals. Its `confounded` curve is the one that ignores the instrument.

# %% The estimate follows the truth, and the confounded curve does not
fit = ivdose.fit(people, outcome="Y", treatment="A", instruments=["Z"])
curve = fit.curve(at=by_hand.truth)
print(curve[["dose", "estimate", "lower", "upper", "confounded"]].round(2).to_string(index=False))

figure, ax = panels()
fit.plot(ax=ax)
ax.plot(groups.A, groups.A, **TRUTH)
legend_below(figure)
show(figure, "1-curve")

# %% [markdown]
# The estimate follows the truth at every dose, the middle included. The 95% *interval*, from
# `lower` to `upper`, is for one dose chosen beforehand. The wider *band* is for the whole curve at
# once, so use it for any claim about shape. The effect of moving everyone from one dose to another
# is a *contrast*. Here the true one is θ(0.5) − θ(−0.5) = 1.

# %%
print(fit.contrast(0.5, -0.5))

# %% [markdown]
# The fit was not told that the curve is a line. To show that, we give the same people the outcome
# Y(a) = sin 3a + U, whose curve is θ(a) = sin 3a.

# %% A curve that bends, and its estimate
bent_people = people.assign(Y=np.sin(3 * people.A) + people.U)
bent_fit = ivdose.fit(bent_people, outcome="Y", treatment="A", instruments=["Z"])
doses = np.linspace(-0.9, 0.9, 61)

figure, ax = panels()
bent_fit.plot(ax=ax)
ax.plot(doses, np.sin(3 * doses), **TRUTH)
legend_below(figure)
show(figure, "1-curved")

# %% [markdown]
# The estimate finds both bends, which no single slope could describe.
#
# ## Exercise
#
# 1. In the small example, let the lottery add 150 people of high U and only 50 of low U. Predict
#    the Wald ratio, then check with `tally`. Which assumption fails?
# 2. Compute `wald` at the dose 0.6 in many samples of 1,000, 10,000 and 100,000 people. Which of
#    `observed` and `wald` gets closer to the truth as the sample grows, and why not the other?
# 3. Explain to a classmate why Wald(a) equals θ(a). Say where you use each of the four assumptions.

# %% [markdown]
# ## Solution
#
# **1.** Three quarters of the added people now have a high U, so the ratio is ¼ × 2 + ¾ × 10 = 8,
# where θ(a) is still 6. The lottery is as random as before, but Δ(u) depends on u: additivity
# fails. The ratio is the right mean for the people who were added, and the wrong one for everyone.

# %%
uneven = tally(pd.DataFrame({"low U": [200, 250], "high U": [50, 200]}, index=takers.index))
print(uneven.round(2))

# %% [markdown]
# **2.** The table gives the mean absolute error over twenty samples. The Wald ratio's error is
# noise, and shrinks. The observed mean's error is the mean of U at that dose, which more people
# only measure better.

# %%
mean_errors = {}
for n in 1_000, 10_000, 100_000:
    results = pd.DataFrame([wald(simulate(n, seed), 0.6) for seed in range(20)])
    mean_errors[n] = (results[["observed", "wald"]] - 0.6).abs().mean()
by_size = pd.DataFrame(mean_errors).T
print(by_size.round(3))

# %% [markdown]
# **3.** By independence the two arms hold the same kinds of people, so any difference between them
# at the dose a is the instrument's doing. By exclusion the instrument changes who is at that dose,
# and not their Y(a). So the extra outcome divided by the extra people is the mean of Y(a) among
# those extra people. By relevance there are some to divide by. By additivity the instrument moves
# every kind of person equally, so they are a fair sample of everyone, and their mean is θ(a).
