"""The triangular route. Priors are for terms of SD one.

See [the triangular route](triangular.md) for the model that they belong to.
"""

# Terms and their priors

HIGHEST_ORDER = 12
"""The number of spline terms in a rank or a residual. A product of two terms is kept if the product
of their orders is at most this. The prior does the smoothing, so it only needs to be ample."""

DECAY = 2.0
"""A term's prior SD falls as this power of its order. That is the spectrum of a Matérn-3/2 process,
whose paths have a slope and may have sharp bends."""

FREE_ORDER = 3
"""The order up to which the curve and the control function have no prior. A weak instrument cannot
say which of the two bends, and the marginal likelihood would then take both for straight."""

FREE_SD = 100.0
"""The prior SD of a free term. It only keeps collinear terms solvable."""

UNSEEN_SD = 0.3
"""The fixed prior SD of the second-order terms that the data may be unable to tell apart, such as
the dose times the rank. That product alone would then be a tenth of the outcome's variance."""

LEAST_SD = 0.01
"""The floor of each scale that the marginal likelihood finds. A small sample cannot rule out that
much, and a scale of zero would take the terms' uncertainty out of the intervals."""

UNDERSMOOTHING = 2.0
"""The surface's scales are this many times what the marginal likelihood finds. What smoothing takes
from the curve would pass into terms in the rank, where the instrument can hardly see it."""

SCALE_STEPS = 12
"""The Fellner-Schall steps towards those scales. A fixed number keeps the fit a smooth function of
the data."""

FARTHEST = 4.0
"""The SDs at which the rank and the covariates' index are winsorised, and the instruments' index in
its splines, so that a few far-out rows do not decide a term."""

SAMPLED_ROWS = 20_000
"""A larger sample takes its knots, the start of its model of the ranks, and the
derivatives in its variance from this many random rows. Estimates and scores use every row."""

# The first stage

SELECTION_LEVEL = 0.001
"""The level of each test that adds terms, or that warns of a mixture. It is strict, so that noise
seldom enters and the selection can be left out of the variance."""

NONLINEAR_INSTRUMENTS = 3
"""How many of the numeric instruments are tested for a nonlinear part in the dose."""

INDEX_TERMS = 5
"""The spline terms of the instruments' index and of the covariates', in the model of the ranks. A
test tries as many terms of one kind, since more would spread its power thin. It is also the highest
order of the curve's terms that may vary with the covariates' prediction of the dose."""

TIED_UNITS = 5
"""A dose is tied, and stands for an interval, if it occurs in this many rows or clusters. So a dose
that was set for one large cluster is not."""

MASS_SHARE = 0.02
"""The share of the rows from which a tied dose has a probability of its own in the first stage."""

NEWTON_STEPS = 25
"""The most steps of a fit by likelihood. Five are usual, and a category without events takes a
dozen."""

MIXTURE_SHIFT = 0.03
"""The fit warns of a mixture if the instruments change the shape of the dose's distribution beyond
chance, and by this much in the root mean square of the ranks' normal scores."""

# Links

LINK_SD = 2.5
"""The prior SD of a free term under a link, in log odds or log means. Where the instrument moves
rows with hardly any events, maximum likelihood would run off to a risk of 0 or 1."""

FEW_LEVELS = 6
"""A fit with a link warns if the dose has no more values than this."""

EVENTS_PER_PARAMETER = 5
"""The events that a link needs for each free parameter. With fewer, maximum likelihood is biased
away from zero and its sandwich is too small."""

EVENTS_PER_EFFECT = 10
"""The events that the logit needs for each fixed effect. The effects' errors do not average out as
their number grows, so more is asked."""

SETTLED_STEP = 0.02
"""A fit has converged if its last step moved η by less than this, in weighted root mean square."""

SEPARATED_VARIANCE = 0.02
"""The outcomes count as separated if a logistic fit leaves under this share of their variance."""

CERTAIN_VARIANCE = 1e-3
"""A row counts as separated if its fitted variance is under this share of the outcome's, and the
last step still moved its η."""

SEPARATED_ROWS = 0.02
"""The share of separated rows from which the fit warns of partial separation."""

# Diagnostics

NEIGHBOURHOOD = 0.05
"""For `unreached`, the share of the rows on either side of a dose that count as near it."""
