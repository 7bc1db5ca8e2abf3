"""The paper's procedure."""

from math import sqrt

MAX_JOINT_COVARIATES = 3
"""The most numeric covariates in the paper's one thin-plate spline of the dose and the
covariates. With four, its unpenalised polynomials take 21 of its 30 columns."""

SUITABLE_NUMERIC_COLUMNS = 3
"""The most numeric columns, the dose or the instruments among them, for which `learn_weight` and
`paper_fit` choose that spline. With more, it is wild wherever a covariate has tails."""

SUITABLE_CELLS = 12
"""The most combinations of categories for which they choose it. Each gets a spline of its own, so
beyond this some have too few rows."""

ROWS_FOR_A_SEPARATE_INTEGRAL = 2_500
"""Below this many rows, the 500 that Algorithm 3.1 sets aside for the integral are over a quarter
of those that could train the nuisances, so `paper_fit` takes Algorithm E.1."""

COVER_SCALE_IN_CELLS = sqrt(5)
"""The half-width of Algorithm 3.2's kernel in `paper_fit`, in units of n^(−1/4)·σ̂: the paper's
bandwidth, on the scale of np's Epanechnikov kernel."""

COVER_SCALE_ALONG_A_COVARIATE = 2 * sqrt(5)
"""The same for Algorithm 3.3, in units of n^(−1/5)·σ̂: the middle C of Appendix D.2, on np's
scale. The test has the power that the paper reports for it only on that scale (Figure D.1)."""

LEAST_SHARE_OF_RELEVANCE = 0.25
"""In a guarded recipe, the least κ(a, l) as a share of its mean at the dose a. No row's score then
counts for over four times a typical one's. Without covariates it changes nothing."""
