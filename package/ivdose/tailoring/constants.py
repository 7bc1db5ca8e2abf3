"""The questions about who should get which dose. See [their page](tailoring.md)."""

MOST_BENDS = 9
"""How many nonlinear spline terms a numeric covariate gets, when a question is about few. The
intervals leave out what these cannot follow: four would miss a smooth bump in most samples."""

BENDS_IN_ALL = 18
"""How many such terms the covariates of one question share, though each gets one. It also limits
the products of their lines."""

ROWS_PER_BEND = 100
"""A small sample has no more than one of them for so many independent rows."""

MOST_LINES = 30
"""How many unpenalised terms one question may add to the surface. Each spends some of the
instrument's strength."""

NODES = 31
"""At how many doses every row's outcome is imputed. The surface has fewer terms than that in the
dose, so a spline through them gives all other doses."""

TABLE_VALUES = 21
"""At how many quantiles of a numeric covariate a contrast, or a rule's dose, is tabled."""

NEAR_SHARE = 0.25
"""The share of the rows, nearest in their covariates, whose doses decide where a conditional curve
has an answer."""

LEAST_NEAR_ROWS = 400
"""A small sample takes at least this many rows for that, if it has them."""

TAIL = 0.025
"""The share left out at either end of a covariate in `effect_by`'s table, and of the doses, given
the covariates, that a rule may choose."""

LEAST_SPREAD = 0.2
"""The floor of the doses' fitted spread given the covariates, as a share of its mean. A linear fit
could otherwise be negative."""

FARTHEST_COVARIATE = 0.25
"""How far beyond a covariate's observed range, as a share of that range, a rule still gives a row
the dose of the nearest observed value, with a warning. New samples always hold such rows."""

MOST_SHIFTED_BEYOND = 0.25
"""A shift has no answer if it moves more than this share of the rows to doses at which the curve
has none. The model's extrapolation would then decide it. A rule says so if its best single dose
is beyond the doses of this share of the rows."""
