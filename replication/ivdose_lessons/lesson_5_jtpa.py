# %% [markdown]
# # Lesson 5. A real study: schooling and earnings in the JTPA data
#
# Does schooling raise earnings? Section 7 of the paper asks this of applicants to a training
# programme under the Job Training Partnership Act (JTPA). The outcome Y is annual earnings before
# the programme, in dollars. The dose A is years of education, and the covariate L is sex. Ability
# and family background are hidden confounders. The instrument Z measures how dense high schools
# are in the applicant's area. This time we do not know the truth, so the tests are all we have.
#
# The data carry no licence, so they do not come with ivdose. `load_jtpa()` reads the file that the
# environment variable `IVDOSE_JTPA` names, or else downloads the authors' copy once. If you have
# the file, you can also give its path. If all that fails, the next cell stops and says what to do.

# %%
import warnings

import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import BLUE, ORANGE, legend_below, panels, show
from ivdose_lessons.jtpa import load_jtpa

raw = load_jtpa()
frame = raw.assign(A=raw.A.clip(8, 15))  # as in the paper, rare years join the nearest level
print(f"{len(frame):,} rows, of which {(frame.A != raw.A).sum()} had their education clipped")

# %% [markdown]
# ## Look at the instrument first

# %% Mean education and earnings at each value of the instrument
places = frame.groupby("Z").agg(rows=("A", "size"), education=("A", "mean"), earnings=("Y", "mean"))
print(f"The instrument takes {len(places)} values")

figure, axes = panels(2, sharey=False)
for ax, column, unit in zip(axes, ("education", "earnings"), ("years", "dollars"), strict=True):
    ax.scatter(places.index, places[column], s=places.rows / 5, color=BLUE, alpha=0.6)
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set_xticks([0, 1, 10, 100], ["0", "1", "10", "100"])
    ax.set(xlabel="Instrument Z, on a log scale above 1", ylabel=f"Mean {column}, in {unit}")
figure.suptitle("One circle for each value of the instrument, with area in proportion to its rows")
show(figure, "5-instrument")

# %% [markdown]
# The instrument belongs to a place, and not to a person. Thousands of rows share only 15 values,
# and one of those lies far from the rest. Keep that in mind: it will decide our conclusion.
#
# ## The paper's analysis
#
# The dose has eight levels. For each, the paper learns a weight π(Z), which says how much more
# likely Z makes that level (Lesson 2). It keeps the weights for 9, 12 and 15 years, and tests
# where they are relevant. It does so on the same rows, and over a window of two years to either
# side. A small p-value is good news.

# %%
years = list(range(8, 16))
learned = ivdose.learn_weight(frame, treatment="A", instruments=["Z"], centres=years, basis_size=10)
weighted = frame.assign(**{f"pi_{a}": pi(frame) for a, pi in zip(years, learned, strict=True)})
kept = ["pi_9", "pi_12", "pi_15"]
recipe = ivdose.Recipe.paper(basis_size=8)  # the size of spline that matches the paper's table
papers_test = ivdose.relevance_test(
    weighted, treatment="A", covariates=["L"], weighting=kept, bandwidth=2, folds=1
)
print(papers_test.p_values.round(3))

# %% [markdown]
# No weight is relevant at 11 years, so the paper leaves that level out. Its cover uses `pi_9` up to
# 10 years, `pi_12` at 12 and `pi_15` above. Each row gets Lesson 3's score with its level's weight,
# and the mean score at a level estimates the curve there. To see the noise, the paper repeats that
# on 400 *bootstrap* samples, drawn from the rows with replacement. We draw 30.

# %% The paper's estimates by level, with bootstrap quartiles, beside the confounded ones
levels = [8, 9, 10, 12, 13, 14, 15]

with_instrument = []
without_instrument = []
for seed in range(30):
    rows = weighted.sample(frac=1, replace=True, random_state=seed)
    low, middle, high = ivdose.cross_fit_each(
        rows,
        outcome="Y",
        treatment="A",
        covariates=["L"],
        weightings=kept,
        recipe=recipe,
        seed=seed,
    )
    score = np.select([rows.A <= 10, rows.A == 12], [low.iv_aipw, middle.iv_aipw], high.iv_aipw)
    with_instrument.append(ivdose.level_means(rows.A, score, levels).estimate)
    without_instrument.append(ivdose.level_means(rows.A, low.nuc_aipw, levels).estimate)

lower, median, upper = np.quantile(with_instrument, [0.25, 0.5, 0.75], axis=0)
confounded = np.median(without_instrument, axis=0)

figure, ax = panels()
ax.vlines(levels, lower, upper, BLUE, label="Bootstrap quartiles")
ax.plot(levels, median, "o", color=BLUE, label="Bootstrap median")
ax.plot(levels, confounded, "s--", color=ORANGE, label="Confounded")
ax.set(xlabel="Years of education", ylabel="Mean earnings, in dollars")
legend_below(figure)
show(figure, "5-section-7")

# %% [markdown]
# The confounded curve ends higher than it starts. With the instrument, earnings peak at 12 years
# and then fall, which is the paper's finding. [The reproduction](../../docs/reproduction.md) sets
# its tables beside ours. A finding so surprising deserves a second look.
#
# ## Other assumptions
#
# The paper assumes additivity. `ivdose.compare` fits that *route*, and two others that put a
# different assumption in its place. The *triangular* route assumes that the instrument moves people
# without changing their order, and the *separable* one that schooling has the same effect on
# everyone. Lesson 8 explains them. Read the warning: we come back to it.

# %% Each route's curve and the line of two-stage least squares in the JTPA data
roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
compared = ivdose.compare(frame, **roles)
show(compared.plot(xlabel="Years of education", ylabel="Mean earnings, in dollars"), "5-routes")

for route in "additive", "triangular", "separable":
    fit = compared.fits[route]
    print(f"The {route} route: its specification test has p = {fit.assumption_test().p_value:.3f}")
    print(" ", fit.contrast(12, 11))
    print(" ", fit.contrast(13, 12))
print(f"The first-stage F of two-stage least squares is {compared.two_stage().first_stage_f:.1f}")

# %% [markdown]
# On the additive route, finishing high school adds thousands of dollars, and one more year takes
# most of the gain away. The triangular route shows no such fall, but its own model is rejected. The
# separable route cannot tell either step from zero, and its intervals owe more to its *prior*, a
# belief that the curve is smooth, than to the data. The first-stage F is far below the customary
# 10. Additivity is not rejected, so we look at that route more closely.
#
# ## Test level by level
#
# We run the relevance test again, more strictly: for each level by itself, and on rows that did not
# help to learn the weights. Then comes Lesson 4's falsification test, which asks whether different
# weights give the same answer. Small p-values are good news in the plot, and bad news in the table.

# %% The relevance test's p-values by level
additive = compared.fits["additive"]
relevance = additive.relevance()
show(relevance.plot(), "5-relevance")

falsification = additive.falsification()
print(falsification[["dose", "p_value"]].round(3).to_string(index=False))
adjusted = min(1, falsification.p_value.min() * falsification.p_value.count())
print(f"Smallest p-value, times the number of tests (Bonferroni): {adjusted:.3f}")

# %% [markdown]
# Neither test reassures. Several levels have no relevant weight. At 11 years the weights disagree
# by more than chance explains, even when we allow for having run eight tests. The specification
# test missed that, because it spreads its power over all levels.
#
# ## Take the places seriously
#
# So far we have treated the rows as independent. But people in one place share a labour market as
# well as a value of Z. If places differ in earnings for reasons of their own, each place is one
# draw of the instrument, however many people live there. We allow for that by *clustering*. The
# file names no places, so we take each value of Z for one.

# %%
clustered = ivdose.compare(frame.assign(place=frame.Z), **roles, cluster="place")
for title, comparison in {"Rows independent": compared, "Clustered": clustered}.items():
    by_additivity = comparison.fits["additive"].curve(years).identified.sum()
    by_any_route = comparison.curve(years).identified.sum()
    print(
        f"{title}: F = {comparison.two_stage().first_stage_f:.1f}. Of 8 levels, {by_additivity} "
        f"are identified under additivity, and {by_any_route} if any one route may hold."
    )

# %% [markdown]
# The curve is gone. With so few clusters the inference is itself rough, and it does not show that
# schooling has no effect. It shows that the curves above rest on one more assumption: that places
# share nothing that matters for earnings but their schools.
#
# ## Cross-check against R
#
# Could a programming error be behind the paper's curve above? `ivdose.crosscheck` computes its
# scores again, with the same rows, cover and recipe, by an R script that shares no code with ivdose.
# Agreement vouches for that arithmetic. It says nothing about the assumptions, or about the other
# routes. Without R, the cell says so and the lesson goes on.

# %% The spline backend beside R's mgcv
regions = [(7.5, 10.5, "pi_9"), (11.5, 12.5, "pi_12"), (12.6, 15.5, "pi_15")]
cover = ivdose.Cover([ivdose.Region(*region) for region in regions])
columns = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": cover}
try:
    with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):  # about R's np
        check = ivdose.crosscheck(weighted, **columns, recipe=recipe)
except ivdose.BackendError as error:
    print(f"No cross-check, because R cannot be used here. {error}")
else:
    print("The two programs agree." if check.passed else check.summary())
    show(check.plot(), "5-crosscheck")

# %% [markdown]
# ## Exercise
#
# 1. Leave out one value of Z at a time, and refit without clusters. How far does the estimate for
#    12 years move, next to its standard error?
# 2. Write the paragraph that you would publish: what do these data say about schooling, and under
#    which assumptions? What data would settle the matter?

# %% [markdown]
# ## Solution
#
# **1.** A single place moves the estimate by more than two standard errors. The *jackknife* turns
# these moves into a standard error that treats each place as one draw, and that is far larger.

# %%
whole = additive.curve(12).squeeze()
moves = pd.Series(index=places.index, dtype=float)
for place in places.index:
    with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):
        without_place = ivdose.fit(frame[frame.Z.ne(place)], **roles)
    moves[place] = without_place.curve(12).estimate.item() - whole.estimate

jackknife = np.sqrt((len(moves) - 1) * moves.var(ddof=0, skipna=False))
print(
    f"The largest move is {moves.abs().max():,.0f} dollars, without Z = {moves.abs().idxmax():.3g}"
)
print(f"Standard error: {whole.std_error:,.0f} by rows, {jackknife:,.0f} by places")

# %% [markdown]
# **2.** For example: "These data do not establish a dose-response curve. If applicants are taken to
# be independent, the additive estimate peaks at 12 years, but different weights disagree at 11
# years, and the routes disagree on the fall after 12. The instrument has only 15 values, and with
# those as clusters additivity identifies no level. That is no evidence that schooling has no
# effect. Settling the matter would take an identifier of places, and many more of them."
# [What JTPA supports](../../docs/reproduction.md#what-jtpa-supports) gives our account in full.
