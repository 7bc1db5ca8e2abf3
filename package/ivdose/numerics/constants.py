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

SPLINE_TAIL = 0.005
"""The share of rows in each tail over which a covariate's spline terms are level, so that a cubic
cannot chase a few far-out values."""

MOST_FULLY_CROSSED = 5
"""Up to this many columns of covariates, all their pairwise products are controls: ten at most."""

MOST_MODIFIERS = 10
"""How many covariates the dose's effect may vary with. Each costs several unknowns that the
instrument must identify."""

ROWS_PER_MODIFIER = 90
"""The rows needed for each of those: as for three controls, since each multiplies up to three
functions of the dose."""

WINSOR_LIMIT = 2.5
"""Where an instrument is winsorised, in SDs, before it enters a specification test. A few far-out
values would otherwise be all of a moment."""
