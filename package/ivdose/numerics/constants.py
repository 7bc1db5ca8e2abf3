"""The constants of the controls, the instruments and the variances that all estimators share."""

MOST_INDICATORS = 20
"""A covariate with more categories is absorbed like a fixed effect, and an instrument with more is
held as a sparse matrix. The projection is the same, and needs no dense indicators."""

ROWS_PER_CONTROL = 30
"""Nonlinear terms and products of covariates are added only while this many rows remain for each
control, so that they cannot fit much of the noise."""

MOST_NONLINEAR_TERMS = 5
"""The cubic spline terms of one numeric covariate beyond its straight line: enough for two or three
turns."""

MOST_NONLINEAR_COLUMNS = 30
"""The spline terms of all covariates together. It bounds the time and memory of a wide study."""

FINE_TERMS = 24
"""The spline terms of a covariate or an instrument that is found to need them: enough to follow a
cutoff or a narrow peak."""

REFINEMENT_LEVEL = 0.001
"""The level of the test that gives a covariate those terms. It is strict, so that noise seldom
enters and the selection can be left out of the variance."""

SPLINE_TAIL = 0.005
"""The share of rows in each tail over which a covariate's spline terms are level, so that a cubic
cannot chase a few far-out values."""

MOST_FULLY_CROSSED = 5
"""Up to this many columns of covariates, all their pairwise products are controls: ten at most."""

MOST_PRODUCT_COLUMNS = 60
"""With more covariates, products are screened, and up to this many columns of them become controls.
It bounds the time and memory. A factor with more categories than this gets no products."""

ROWS_PER_PRODUCT = 120
"""Even where the other controls have used up the rows, one screened product is allowed for this
many. It has earned its place, and leaving it out would bias the result."""

PRODUCT_ERROR_RATE = 0.05
"""The chance that screening keeps any product when none matters, by Bonferroni's bound. A needless
product costs only a degree of freedom."""

PRODUCT_SCREEN_SLACK = 2.0
"""A product is tested exactly if this multiple of its rough χ² would pass. The rough one is too
small when the covariates are correlated."""

PRODUCTS_PER_ROUND = 10
"""How many of the most promising products are tested exactly, before all are screened again."""

CELLS_PER_PRODUCT = 20
"""If two covariates take at least this many distinct pairs of values for each column of their
product, it is tested with those pairs as clusters. Otherwise the shocks of a few dozen states would
select every product of their covariates, and leave nothing of a state-level instrument."""

SCREENED_INSTRUMENTS = 3
"""Products are screened against the outcome, the dose and this many instruments. One that moves
only another instrument, and neither the outcome nor the dose, causes no bias."""

MOST_MODIFIERS = 10
"""How many covariates the dose's effect may vary with. Each costs several unknowns that the
instrument must identify."""

MOST_OVERFIT = 25.0
"""The effect may also vary with the dose's fitted value. That comes from a regression on all p
controls if its R² makes p²/(n·R²) at most this, and otherwise from one on the modifiers alone. With
no limit, the test of additivity would reject most panels of four periods."""

ROWS_PER_MODIFIER = 90
"""The rows needed for each modifier: as for three controls, since each multiplies up to three
functions of the dose."""

TWO_WAY_FLOOR = 0.5
"""A two-way clustered variance is kept above this share of the mean of the two one-way variances.
In the population it is at least that mean, unless rows in a cluster are negatively correlated. Its
estimate is a difference, which with few clusters can be nearly zero or negative."""

WINSOR_LIMIT = 2.5
"""Where an instrument is winsorised, in SDs, before it enters a specification test. A few far-out
values would otherwise be all of a moment."""

LEAST_DEGREES_OF_FREEDOM = 0.2
"""The floor on the degrees of freedom that too few effective clusters leave. There the critical
value is in the hundreds of thousands, and every interval is useless, as it should be."""
