# %% [markdown]
# # Lesson 5. JTPA from start to finish
#
# Does schooling raise earnings? Section 7 of the paper asks this of applicants to a job training
# programme. Y is annual earnings before the programme, in dollars, A is years of education, and L
# is sex. Ability and family background are hidden confounders. The instrument Z measures how
# dense high schools are in the applicant's area.
#
# The data do not come with ivdose. The loader reads the file that the environment variable
# `IVDOSE_JTPA` names, or else downloads the authors' copy once and checks it.

# %%
import warnings

import numpy as np
import pandas as pd

import ivdose
from ivdose_lessons.classroom import BLUE, ORANGE, legend_below, panels, show
from ivdose_paper.harness import jtpa_file

raw = jtpa_file.load().frame
frame = raw.assign(A=raw.A.clip(8, 15))  # as in the paper, rare years join the nearest level
print(f"{len(frame):,} rows, of which {(frame.A != raw.A).sum()} had their education clipped")

# %% [markdown]
# ## Look at the instrument first
#
# It belongs to a place, not to a person. However many rows there are, it has few values, and one
# lies far from the rest.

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
# ## The method of Section 7
#
# The paper learns a weight for each level from all rows. It tests their relevance on those same
# rows, over a window of two years to either side, and keeps three of them.

# %%
years = list(range(8, 16))
learned = ivdose.learn_weight(frame, treatment="A", instruments=["Z"], centres=years, basis_size=10)
weighted = frame.assign(**{f"pi_{a}": pi(frame) for a, pi in zip(years, learned, strict=True)})
kept = ["pi_9", "pi_12", "pi_15"]
papers_test = ivdose.relevance_test(
    weighted, treatment="A", covariates=["L"], weighting=kept, bandwidth=2, folds=1
)
print(papers_test.p_values.round(3))

# %% [markdown]
# It leaves out 11 years, gives each other level the scores of one weight, and averages them by
# level. Its errors come from a bootstrap of the rows. We draw fewer samples than its 400.

# %% The paper's estimates by level, with bootstrap errors, beside the confounded ones
levels, recipe = [8, 9, 10, 12, 13, 14, 15], ivdose.Recipe.paper(basis_size=4)


def section_7(rows: pd.DataFrame, seed: int) -> list[pd.Series]:
    """The mean score at each level, with the instrument and without."""
    low, middle, high = ivdose.cross_fit_each(
        rows,
        outcome="Y",
        treatment="A",
        covariates=["L"],
        weightings=kept,
        recipe=recipe,
        seed=seed,
    )
    merged = np.select([rows.A <= 10, rows.A == 12], [low.iv_aipw, middle.iv_aipw], high.iv_aipw)
    return [ivdose.level_means(rows.A, score, levels).estimate for score in (merged, low.nuc_aipw)]


resamples = (weighted.sample(frac=1, replace=True, random_state=k) for k in range(30))
with_z, without_z = np.stack([section_7(rows, k) for k, rows in enumerate(resamples)], axis=1)
papers_curve = pd.Series(np.median(with_z, axis=0), levels)

figure, ax = panels()
ax.vlines(levels, *np.quantile(with_z, [0.25, 0.75], axis=0), BLUE, label="Bootstrap quartiles")
ax.plot(papers_curve, "o", color=BLUE, label="Bootstrap median")
ax.plot(levels, np.median(without_z, axis=0), "s--", color=ORANGE, label="Confounded")
ax.set(xlabel="Years of education", ylabel="Mean earnings, in dollars")
legend_below(figure)
show(figure, "5-section-7")

# %% [markdown]
# The paper smooths these means with a spline, and finds that earnings rise up to 12 years and then
# fall. [The reproduction](../../docs/reproduction.md) sets its tables beside ours.
#
# ## Both routes, with the rows still independent
#
# `ivdose.compare` runs the default estimator and the triangular route. The default learns its
# weights out of fold, and estimates each level by itself. Read the warning: we come back to it.

# %% Both routes and the line in the JTPA data
roles: dict = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
both = ivdose.compare(frame, **roles)
show(both.plot(), "5-routes")
for name, each in both.fits.items():
    print(f"The {name} route: its verdict has p = {each.assumption_test().p_value:.3f}")
    print(" ", each.contrast(12, 11))
    print(" ", each.contrast(13, 12))
print(f"The line's first-stage F is {both.two_stage().first_stage_f:.1f}")
fit = both.fits["additive"]

# %% [markdown]
# On the additive route, finishing high school multiplies earnings, and one more year takes most of
# the gain away. The triangular route shows no such peak, but its own model is rejected. The line's
# first stage is weak. The pooled test lets additivity stand, so we look at it more closely.
#
# ## Test level by level
#
# Small p-values are good news in the relevance plot, and bad news in the falsification table.
# Both still take the rows as independent. The relevance test is stricter than `identified`: it
# asks for relevance within each sex, and spends half of the rows on learning the weights.

# %% The relevance test's p-values by level
relevance = fit.relevance()
show(relevance.plot(), "5-relevance")

falsification = fit.falsification()
print(falsification[["dose", "p_value"]].round(3).to_string(index=False))
adjusted = min(1, falsification.p_value.min() * falsification.p_value.count())
print(f"Smallest p-value, times the number of tests (Bonferroni): {adjusted:.3f}")

# %% [markdown]
# Neither test reassures. Several levels have no relevant weight, and at one the weights disagree
# by more than chance explains. The pooled verdict does not see that: it spreads its power over all
# levels. The paper's tests pass, but they reuse the rows and leave that level out.
#
# ## Take the places seriously
#
# People in one place share a labour market as well as a value of Z. If places differ in earnings
# for reasons of their own, each place is one draw of the instrument, however many people live
# there. The file names no places, so we cluster on the values of Z.

# %%
clustered = ivdose.compare(frame.assign(place=frame.Z), **roles, cluster="place")
identified = pd.DataFrame(
    {
        title: {name: each.curve().identified.sum() for name, each in pair.fits.items()}
        for title, pair in {"rows independent": both, "clustered": clustered}.items()
    }
)
print(f"Levels identified, of {len(years)}:", identified, sep="\n")

# %% [markdown]
# Both curves are gone. With so few clusters the inference is itself rough, and it does not show
# that schooling has no effect. It shows that every curve above rests on an assumption: that places
# share nothing that matters for earnings but their schools.
#
# ## Cross-check against R
#
# `ivdose.crosscheck` computes the scores of Section 7 again on the same folds, by an R script that
# shares no code with ivdose. Agreement vouches for the arithmetic, and says nothing about the
# assumptions. R is slow, so we give it every third row.

# %% The spline backend beside R's mgcv
columns = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": "pi_12"}
try:
    with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):  # about R's np
        check = ivdose.crosscheck(weighted[::3], **columns, recipe=recipe)
except ivdose.BackendError as error:
    print(f"No cross-check, because R cannot be used here. {error}")
else:
    print(check.summary())
    show(check.plot(), "5-crosscheck")

# %% [markdown]
# ## Exercise
#
# 1. Leave out one value of Z at a time, and refit without clusters. How far does the estimate for
#    those who finished high school move, next to its standard error? Which place matters most?
# 2. Write the paragraph that you would publish: what do these data say about schooling, and under
#    which assumptions? What data would settle the matter?

# %% [markdown]
# ## Solution
#
# **1.** A single place moves the estimate by more than its standard error. The jackknife over
# places turns those moves into an error that treats each place as one draw, and it is far larger.

# %%
whole = fit.curve(12).iloc[0]
with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):
    left_out = {z: ivdose.fit(frame[frame.Z.ne(z)], **roles).curve(12) for z in places.index}
moves = pd.Series({z: table.estimate.item() - whole.estimate for z, table in left_out.items()})
jackknife = np.sqrt((moves.count() - 1) * moves.var(ddof=0, skipna=False))
print(
    f"The largest move is {moves.abs().max():,.0f} dollars, without Z = {moves.abs().idxmax():.3g}"
)
print(f"Standard error: {whole.std_error:,.0f} by rows, {jackknife:,.0f} by places")

# %% [markdown]
# **2.** Ours is [What JTPA supports](../../docs/jtpa.md).
