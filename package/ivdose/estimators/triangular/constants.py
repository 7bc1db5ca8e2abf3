"""The triangular route. Priors are in SDs of the outcome given the covariates, for terms of SD one.

See [the triangular route](triangular.md) for the model that they belong to.
"""

# The first stage

HEAVY_TIES = 0.1
"""The share of the rows at one dose from which doses count as intervals of a latent normal one.
Below it, giving tied rows one rank moves the curve far less than its standard error."""

TIED_SHARE = 0.02
"""Under heavy ties, the share of the rows from which a dose is an interval and not a point."""

FEW_VALUES = 60
"""Under heavy ties, every dose is an interval if the dose has at most this many values."""

SELECTION_T = 3.0
"""The t statistic at which a lone candidate term enters the first stage. Among k candidates its
square grows by 2 log k, so that noise seldom enters and the selection can be left out of the
variance."""

ROWS_PER_SELECTED_TERM = 10
"""Forward selection takes at most one term for this many rows."""

NONLINEAR_INSTRUMENTS = 3
"""How many of the numeric instruments have nonlinear terms among the candidates."""

TERMS_PER_INSTRUMENT = 4
"""The nonlinear terms of each: enough for a cubic spline with two inner knots."""

STEPS_PER_INSTRUMENT = 24
"""Once the first stage proves nonlinear, a step at each of this many quantiles of an instrument is
a candidate too, as is a power of the index. An eligibility cutoff needs them."""

FINER_TERMS_PER_INSTRUMENT = 8
"""The nonlinear terms of the finer spline that is then tried too, as one block."""

FINER_TERMS_LEVEL = 0.05
"""The level of the test that admits that block, or the scale's spline. It is lenient, because
what they miss biases the curve, while a needless term only adds a little variance."""

FINER_COVARIATE_SPLINES = 30
"""The size of the spline basis of a covariate whose part in the dose the usual terms miss."""

COVARIATE_SPLINE_LEVEL = 0.001
"""The level, over all covariates together, of the test that finds such a misfit. It is strict, as
the columns are many."""

INDEX_DIRECTIONS = 16
"""The variance counts the error in the index's direction along at most this many other
combinations of the instruments. Beyond them, each adds little and they are counted together."""

CLUSTERS_PER_INDEX_COLUMN = 3
"""With no more clusters than this for each column of the index, its selected terms add nothing to
the instrument's strength. They could pass through the clusters' means, whatever those are."""

MODEL_PENALTY = 8.0
"""The χ² of lack of fit that each added term, or a fitted transform, must remove for a richer first
stage to be chosen. It is about the 0.5% point of χ² on one degree of freedom."""

CLEAR_CHOICE = 2.0
"""A transform of the dose is a clear choice if it divides the penalised lack of fit by this much.
Otherwise the second stage also holds the untransformed dose's residual, so that the intervals allow
for either."""

SCALE_TERM_LIMIT = 3.0
"""The SDs at which the candidate terms of log s are winsorised, so that s cannot explode."""

SCALE_SPLINE_TERMS = 5
"""The nonlinear terms of the spline in the index that is tried once s varies with it."""

SCALE_STEPS = 3
"""The scoring steps that fit log s. They start from a constant, and converge quadratically."""

TRANSFORM_STEPS = 25
"""The most rounds of fitting the location and the transform in turn."""

TRANSFORM_TOLERANCE = 2e-3
"""They stop when a round moves the transformed doses by this share of the disturbance's SD."""

NORMAL_SCORE_KNOT_STEP = 0.5
"""The distance in normal scores between the knots of a map to ranks: fine enough for a lognormal
law, and too coarse to follow noise."""

INFINITE_SCORE = 8.0
"""The normal score that stands for infinity at the open end of an interval."""

# The second stage

HERMITE_DEGREE = 5
"""The degree of the control function λ as a polynomial in V."""

UNPENALISED_DEGREE = 3
"""The degree up to which λ is free of the smoothing prior, like the cubic in the dose."""

HERMITE_LIMIT = 3.5
"""The normal score beyond which the nonlinear polynomials in V are level, so that the outermost
rows do not decide them."""

CUBIC_LIMIT = 4.5
"""The SDs of the dose beyond which its square and cube are level, for the same reason."""

COVARIATE_INDEX_LIMIT = 4.0
"""The SDs at which the covariates' part in the first stage is winsorised where it multiplies."""

FEWEST_SPLINES = 6
"""The least size of the dose's spline basis, if it has that many values."""

MOST_SPLINES = 24
"""Its greatest size. The prior does the smoothing, so this only needs to be ample."""

ROWS_PER_SPLINE = 30
"""Between those limits, the basis has one spline for this many rows."""


FREE_PRIOR_SD = 30.0
"""The prior SD of an unpenalised coefficient. It only keeps collinear terms solvable."""

VARYING_SLOPE_PRIOR_SD = 0.3
"""The fixed prior SD of the change in the dose's slope with each SD of V, or of the covariates'
part in the first stage. At 0.3 that product alone would be a tenth or more of the outcome's
variance, which is a large effect. The data says little about it under a weak instrument,
where this value can change an interval threefold."""

ROUGHNESS_PRIOR_SD = 0.1
"""Where REML starts for the SD of the spline terms of θ and the higher polynomials of λ."""

INTERACTION_PRIOR_SD = 0.05
"""Where REML starts for the SDs of the nonlinear products with V, and of those with covariates."""

MOST_VARYING_SHAPE_SD = 0.3
"""The ceiling of the SD that REML fits for the nonlinear products of the dose and V. With huge
coefficients that all but cancel, they could mimic any small misfit of the first stage."""

LEAST_PRIOR_SD = 0.01
"""The floor of each SD that REML fits. A small sample cannot rule out that much, and an SD of zero
would take the term's uncertainty out of the intervals."""

UNDERSMOOTHING = 4.0
"""The spline terms' prior variance is this many times what REML finds. What smoothing takes from θ
would pass into the products with V, where the instrument can hardly see it."""

REML_STEPS = 7
"""The Fellner-Schall steps. A fixed number keeps the fit a smooth function of the data."""

AVERAGED_ROWS = 100
"""The rows, at even quantiles of the covariates' part in the first stage, over which the null
disturbance is averaged at each dose."""

# Links

LINK_PRIOR_UNIT = 1.0
"""Under a link, the priors' SDs are in this unit of log odds or log mean. The dose's log odds ratio
per SD then changes by about 0.3 with each SD of V, which is as large as most whole effects."""

EVENTS_PER_PARAMETER = 5
"""The events that a link needs for each unpenalised parameter. With fewer, maximum likelihood is
biased away from zero and its sandwich is too small."""

EVENTS_PER_EFFECT = 10
"""The events that the logit needs for each fixed effect. The effects' errors do not average out as
their number grows, so more is asked."""

IRLS_STEPS = 25
"""The most reweighting steps. Five are usual, and a category without events takes a dozen."""

SETTLED_STEP = 0.02
"""A fit has converged if its last step moved η by less than this, in weighted root mean square."""

SEPARATED_VARIANCE = 0.02
"""The outcomes count as separated if a logistic fit leaves under this share of their variance."""

CERTAIN_VARIANCE = 1e-3
"""A row's outcome counts as certain if its fitted variance is under this share of the outcome's."""

RUNAWAY_STEP = 0.1
"""Such a row counts as separated if the last step still moved its η by this much."""

SEPARATED_ROWS = 0.02
"""The share of separated rows from which the fit warns of partial separation."""

ANCHOR_ROWS = 400
"""The rows from which the anchor doses of the average are chosen."""

ANCHOR_TOLERANCE = 1e-7
"""The relative accuracy with which the anchors give those rows' means at every other dose."""

# Diagnostics

TESTED_DIRECTIONS = 2
"""With several instruments, how many combinations besides the index the specification test tries.
More would spread its power thin."""


NEIGHBOURHOOD = 0.05
"""For `unreached`, the share of the rows on either side of a dose that count as near it."""
