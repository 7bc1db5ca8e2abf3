# %% [markdown]
# # Lesson 7. What a linear first stage does to the curve
#
# The textbook first stage adds the instrument to the confounder:
#
# $$A = \gamma Z + U + \varepsilon.$$
#
# That looks additive, but the paper's additivity is about the dose's *density*, and a density that
# Z shifts sideways is no sum of a part in Z and a part in U. We see what follows, and what to do.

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

roles: dict = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
doses = np.linspace(-1.5, 1.5, 31)


def truth(dose: np.ndarray) -> np.ndarray:
    return np.sin(1.5 * dose)


def draw(first_stage: str, *, binary: bool = False, varying: float = 0) -> pd.DataFrame:
    """A sample in which Z, U and the dose have variance one. The effect may vary with U."""
    rng, n = np.random.default_rng(0), 20_000
    z, u, noise, luck = rng.normal(size=(4, n))
    z = np.sign(z) if binary else z
    if first_stage == "linear":
        dose = 0.5 * z + 0.6 * u + 0.62 * noise
    else:  # each person follows either Z or U, at random
        dose = 0.8 * np.where(rng.random(n) < 0.6, z, u) + 0.6 * noise
    outcome = truth(dose) + u * (1 + varying * dose) + 0.5 * luck
    return pd.DataFrame({"Z": z, "U": u, "A": dose, "Y": outcome})


linear, mixture = draw("linear"), draw("mixture")

# %% [markdown]
# ## Whom does the instrument bring to a dose?
#
# The additive route learns θ(a) from the people whom Z brings to the dose a, less those whom it
# takes away. With the weight Z, their mean U is E[ZU | A = a] / E[Z | A = a]. It should be zero, as
# it is in the whole population. Whatever is left is the curve's bias.

# %% The mean confounder among those whom the instrument moves, under both first stages
figure, ax = panels()
movers = {}
for name, frame, colour in ("Mixture", mixture, BLUE), ("Linear", linear, ORANGE):
    groups = frame.assign(ZU=frame.Z * frame.U).groupby(pd.qcut(frame.A, 10), observed=True).mean()
    movers[name] = groups.ZU / groups.Z
    for side in groups.A < 0, groups.A > 0:
        ax.plot(groups.A[side], movers[name][side], "o-", color=colour, label=name)
ax.axhline(0, color="grey", linewidth=0.8)
ax.set(xlabel="Dose A", ylabel="Mean U of those whom Z moves")
legend_below(figure)
show(figure, "7-movers")

# %% [markdown]
# Under the mixture they are a fair sample, up to noise. Under the linear first stage Z moves
# everyone along. At the middle dose as many arrive as leave, so the denominator is zero. But those
# who arrive have a lower U than those who leave, so the numerator is not, and the bias has a pole.
#
# ## Two fits, and their verdicts
#
# The default learns other weights than Z for the middle doses, which turns the pole into a swing.
# The curve is still wrong, by far more than its intervals allow. The verdict says so.
#
# But the dose rises with one disturbance, U + ε. Its rank V can be recovered from A and Z, and
# among people with the same V only Z varies the dose. So `assume="triangular"` adjusts for V as if
# it were the confounder.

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
    """Each route's error, the share of doses at which it holds the truth, and its verdict."""
    rows = {}
    for name, fit in fits.items():
        curve = fit.curve(doses)
        rows[name] = {
            "rmse": np.sqrt(np.mean((curve.estimate - truth(doses)) ** 2)),
            "covered": np.mean((curve.lower <= truth(doses)) & (truth(doses) <= curve.upper)),
            "verdict_p": fit.assumption_test().p_value,
        }
    table = pd.DataFrame(rows).T
    print(table.round(3))
    return table


on_linear = report(fits)

# %% [markdown]
# ## When you do not know the first stage
#
# `ivdose.compare` fits both routes. Its limits span those that the data do not rule out. It also
# draws the line of two-stage least squares, which needs no such choice but cannot bend.

# %% The comparison keeps the triangular route's limits
both = ivdose.compare(linear, **roles)
show(both.plot(), "7-compare")

# %% [markdown]
# ## Exercise
#
# 1. Make the instrument binary. Every weight is then Z itself, so no two weights can disagree. What
#    does the additive curve look like, and can additivity still be tested?
# 2. Is the triangular route always the safer one? Run both on the mixture, with an effect that
#    varies with U.

# %% [markdown]
# ## Solution
#
# **1.** No other weight can hide the pole. Additivity *can* be tested: with a smooth curve, the
# numerator must vanish where the denominator does, and the verdict finds that it does not.

# %% With a binary instrument the additive curve has a pole
binary = ivdose.compare(draw("linear", binary=True), **roles)
on_binary = report(binary.fits)

figure, ax = panels()
for (name, fit), colour in zip(binary.fits.items(), (BLUE, GREEN), strict=True):
    ax.plot(doses, fit.curve(doses).estimate, "o-", color=colour, label=f"The {name} route")
ax.plot(doses, truth(doses), **TRUTH)
ax.set(xlabel="Dose A", ylabel="Estimated mean of Y(a)")
legend_below(figure)
show(figure, "7-binary")

# %% [markdown]
# **2.** No. In a mixture no single disturbance orders the doses, and the roles are reversed.
# Neither assumption implies the other: see [choosing a route](../../docs/routes.md).

# %%
on_mixture = report(ivdose.compare(draw("mixture", varying=0.5), **roles).fits)
