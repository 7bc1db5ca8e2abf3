# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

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
from classroom import BLUE, legend_below, panels, show

import ivdose
from ivdose_paper.harness import jtpa_file
from ivdose_r import RBackend

raw = jtpa_file.load().frame
frame = raw.assign(A=raw.A.clip(8, 15))  # as in the paper, rare years join the nearest level
print(f"{len(frame):,} rows, of which {(frame.A != raw.A).sum()} had their education clipped")
print(frame.describe().round(1))

# %% [markdown]
# ## Look at the instrument first
#
# It belongs to a place, not to a person. However many rows there are, it has few values, and one
# lies far from the rest.

# %%
places = frame.groupby("Z").agg(rows=("A", "size"), education=("A", "mean"), earnings=("Y", "mean"))
print(f"The instrument takes {len(places)} values:", places.round(1), sep="\n")

figure, axes = panels(2, sharey=False)
for ax, column, unit in zip(axes, ("education", "earnings"), ("years", "dollars"), strict=True):
    ax.scatter(places.index, places[column], s=places.rows / 5, color=BLUE, alpha=0.6)
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set_xticks([0, 1, 10, 100], ["0", "1", "10", "100"])
    ax.set(xlabel="Instrument Z, on a log scale above 1", ylabel=f"Mean {column}, in {unit}")
figure.suptitle("One circle for each value of the instrument, with area in proportion to its rows")
show(figure, "5-instrument")

# %% [markdown]
# ## Take the rows as independent, as the paper does
#
# Education has few levels, so each is estimated by itself. Read the warning: we come back to it.

# %%
roles: dict = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
fit = ivdose.fit(frame, **roles)
print(fit.summary())
print(fit.contrast(12, 11))
print(fit.contrast(13, 12))

# %% [markdown]
# Taken at face value, finishing high school multiplies earnings, and one more year takes most of
# the gain away. A result like that should send us back to the assumptions.
#
# ## Run the tests
#
# Small p-values are good news in the relevance plot, and bad news in the falsification table.
# Both still take the rows as independent. The relevance test is stricter than `identified`: it
# asks for relevance within each sex, and spends half of the rows on learning the weights.

# %%
relevance = fit.relevance()
show(relevance.plot(), "5-relevance")

falsification = fit.falsification()
print(falsification[["dose", "p_value"]].round(3).to_string(index=False))
adjusted = min(1, falsification.p_value.min() * falsification.p_value.count())
print(f"Smallest p-value, times the number of tests (Bonferroni): {adjusted:.3f}")

# %% [markdown]
# Neither test reassures. Several levels have no relevant weight, and at one the weights disagree
# by more than chance explains.
#
# ## Take the places seriously
#
# People in one place share a labour market as well as a value of Z. If places differ in earnings
# for reasons of their own, each place is one draw of the instrument, however many people live
# there. The file names no places, so we cluster on the values of Z.

# %%
clustered = ivdose.fit(frame.assign(place=frame.Z), **roles, cluster="place")
print(clustered.curve()[["dose", "estimate", "strength", "reason"]].round(1).to_string(index=False))

fits = {"Rows independent": fit, "Clustered on the instrument's values": clustered}
figure, axes = panels(2, sharey=False)
for ax, (title, each) in zip(axes, fits.items(), strict=True):
    each.plot(ax=ax)
    ax.set(title=title, xlabel="Years of education", ylabel="Mean earnings, in dollars")
    ax.set_ylim(axes[0].get_ylim())
    identified = each.curve().identified
    print(f"{title}: {identified.sum()} of {len(identified)} levels identified")
legend_below(figure)
show(figure, "5-curves")

# %% [markdown]
# The curve is gone. With so few clusters the inference is itself rough, and it does not show that
# schooling has no effect. It shows that the left panel rests on an assumption: that places share
# nothing that matters for earnings but their schools. Report both panels.
#
# ## Cross-check against R
#
# `ivdose.crosscheck` fits again on the same folds with R's mgcv, and compares every stage.
# Agreement vouches for the arithmetic. It says nothing about the assumptions.

# %%
try:
    r = RBackend(densities="python")  # needs R, rpy2 and mgcv, but not R's np package
except ivdose.BackendError as error:
    print(f"No cross-check, because R cannot be used here. {error}")
else:
    check = ivdose.crosscheck(frame, **roles, backends=("spline", r))
    print(check.summary())
    show(check.plot(), "5-crosscheck")

# %% [markdown]
# ## Exercise
#
# 1. Leave out one value of Z at a time, and refit without clusters. How far does the estimate for
#    those who finished high school move, next to its standard error? Which place matters most?
# 2. Write the paragraph that you would publish: what do these data say about schooling, and under
#    which assumptions? What data would settle the matter?
