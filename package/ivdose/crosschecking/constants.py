"""The cross-check of the paper's recipe: its tolerances, and where it compares."""

GAP_TOLERANCE = 0.05
"""The largest mean gap in a regression or a score, over its spread. It leaves room for two fits
that settle on different REML optima. Halved predictions give several times as much."""

RATIO_GAP_TOLERANCE = 0.1
"""The same for μ and the IV-AIPW score, which divide by κ and so magnify the regressions' gaps."""

DENSITY_GAP_TOLERANCE = 0.01
"""The same for δ. Binning moves a kernel density by under 1%."""

CURVE_GAP_TOLERANCE = 0.2
"""The largest mean gap between the curves, in standard errors: too little to change a finding."""

ARITHMETIC_TOLERANCE = 1e-6
"""The largest mean relative gap when both sides fit the same linear regressions. Only rounding
then parts them, and this leaves room for a small κ to magnify it."""

ARITHMETIC_TRIM = 0.01
"""That mean leaves out this share of the rows, with the largest gaps. Among a million pairs of a
dose and a row, some κ can be so small that even rounding is magnified without limit."""

LEAST_RELEVANCE = 0.1
"""κ is near zero within this share of its largest size in the fold. Dividing by it then magnifies
a gap in the regressions more than tenfold."""

RELEVANCE_STANDARD_ERRORS = 3.0
"""κ is also near zero within this many standard errors of the weight's mean, since a weight that
is pure noise has a largest κ too."""

RELEVANCE_DOSES = 101
"""At how many quantiles of a fold's doses κ is examined over the rows of the integral."""

CURVE_DOSES = 41
"""At how many quantiles of the dose the curves are compared."""

REGION_QUANTILES = (1 / 6, 1 / 2, 5 / 6)
"""Without a weighting, a weight is learned at each of these quantiles of the dose. Three regions
are what Section 6 needs, since no one weight is relevant at every dose."""
