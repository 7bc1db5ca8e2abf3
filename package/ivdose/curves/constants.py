"""What all the estimators share: how the doses are grouped, and when a dose gets no answer."""

# When a dose is not identified

MIN_ROWS = 30
"""The fewest rows near a dose for an answer there. With fewer, a normal approximation and an
estimated variance are both unreliable. Here and below, rows are counted as independent ones."""

AMPLE_SHARE = 0.2
"""A dose with this share of all rows near it has enough, or else a sample with few clusters could
have no answer even at its commonest dose. Student's t then allows for those clusters."""

MIN_EVENTS = 10
"""The fewest outcomes near a dose that differ from the sample's least, and from its greatest. A
rare event that happens not to occur there would make the variance look like zero."""

MIN_STRENGTH = 1.645 * 2**0.5
"""The first-stage t statistic that a dose needs. It is the one-sided 5% point times √2, because
folds learn their weights from one another, which can double the statistic's variance when the
instrument is useless."""

MODEST_STRENGTH = 5.0
"""The first-stage t statistic under which a summary says that the estimates lean towards the
confounded curve. Above it, the `unreached` share is precise enough to warn of."""

SPARSE_SHARE = 0.5
"""A fit that identifies the doses of under this share of the rows says what else to try."""

WIDEST_INTERVAL = 10.0
"""The widest interval that is reported, in SDs of the outcome. By Chebyshev's inequality, a range
this wide holds 96% of any outcome's values, so a wider one rules out next to nothing."""

# Levels, point masses and nodes

MAX_LEVELS = 60
"""The most levels that can be estimated one by one. Each adds a response to the regressions."""

POINT_MASS_SHARE = 0.05
"""The least share of the rows that makes one value of a continuous dose a point mass."""

POINT_MASS_OVER_NEIGHBOURS = 5
"""A point mass also has this many times the rows of each neighbouring value, so that the mode of a
coarsely measured dose is not taken for one."""

MAX_SCALE_VALUES = 128
"""The most values of an evenly spaced scale, on which a heap is smoothed with its neighbours. More
values than this, unless they are whole numbers, are a rounded amount and not a scale."""

ROWS_PER_CENTRE = 150
"""The rows for each centre at which a weight is learned. A small sample gets fewer centres than
the recipe asks for, so that each kernel still covers enough rows to regress."""

MIN_CENTRES = 3
"""The fewest centres: one at each end of the doses and one between them."""

OUTER_QUANTILES = (0.005, 0.995)
"""The quantiles of the dose between which nodes and bins are spread. A few far doses would
otherwise take most of them."""

# Bins

BIN_RESOLUTION = 64
"""The doses are cut at this many equal ranks, and at as many equal distances. Bins are then so
much narrower than any bandwidth that binning moves an estimate by a small part of its error."""

FINE_BIN_RESOLUTION = 128
"""The same in a large sample, whose bandwidths and standard errors are smaller."""

LARGE_SAMPLE_ROWS = 50_000
"""The rows from which the finer bins are used."""

REFERENCE_BANDWIDTH_FACTOR = 2.34
"""c in the reference bandwidth c·s·n^(−1/5). It is the normal-reference constant of the
Epanechnikov kernel."""

REFERENCE_BANDWIDTH_SPACINGS = 2.05
"""The least reference bandwidth, in gaps between neighbouring doses. On a lattice, a window then
holds two neighbours on either side."""

# The asinh transform of skewed doses

MAX_ASYMMETRY = 3.0
"""Doses are transformed if one side of their middle 95% is over this many times the other, as for
a lognormal with σ over 0.56."""

MAX_TAIL_SPAN = 7.0
"""Doses are also transformed if their middle 98% spans over this many interquartile ranges, which
is twice what a normal's does."""

KNEE_EXPONENTS = (-24.0, 3.0, 0.5)
"""The start, stop and step of the powers of two that are tried as the transform's scale, in
interquartile ranges. They run from a pure logarithm to nearly a straight line."""

MIN_KNEE_GAPS = 4
"""The least scale for tied doses, in gaps between them, so that a window on a lattice keeps its
neighbours."""

MAX_TRANSFORMED_GAP = 0.25
"""No transform is used if a gap between doses would take this share of the transformed range.
Doses in separate clumps only look skewed, and a transform would crush the far clump."""

LEVELS_TO_SMOOTH = 4
"""A dose with fewer values is estimated level by level: a cubic would not be determined."""

UNITS_PER_MOMENT = 2
"""A specification test needs this many clusters for each moment, to estimate their covariance."""

PRIOR_DECIDES = 0.5
"""The prior is said to bound an interval when it supplies over this share of the variance."""

NOTABLE_SHARE = 0.05
"""A note says so if a prior bounds the interval at the doses of this share of the rows. At the very
ends of the doses it nearly always does."""

# The basis of a smooth curve

MOST_DOSE_TERMS = 24
"""The number of spline terms in the curve. The prior, not this number, sets its smoothness. But the
intervals leave out what these cannot follow, so a kink or a step needs this many."""

LEAST_DOSE_TERMS = 6
"""A small sample keeps this many, since a term that is left out is assumed to be exactly zero."""

ROWS_PER_TERM = 40
"""Each spline term, and each moment beyond the first few, needs this many rows."""

FARTHEST_DOSE = 6.0
"""Beyond this many standard deviations the nonlinear terms are level, so that a few far-out rows
cannot decide them. The straight line goes on."""

MODIFIED_TERMS = 2
"""Each modifier may change the curve's first two terms: its slope and its curvature."""
