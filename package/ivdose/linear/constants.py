"""The constants of two-stage least squares, and of the checks on the instrument."""

TOLERATED_BIAS = 0.1
"""Instruments count as weak unless the effective F shows that the bias of two-stage least squares
is under this share of its worst case. It is the usual choice, and gives 23.1 for one instrument."""

TEST_SIZE = 0.05
"""The size of that test, and of the test that the instruments disagree among themselves."""

FEW_EVENTS = 10
"""With fewer events than this to be expected in the rows that carry an instrument, their variance
is not left to those rows alone. The usual 95% interval covers 87% with five, and 93% with ten."""

MOST_LEVERAGE = 0.2
"""Tests of several instruments take their variance under the null once the root sum of squares of
the instruments' mean leverages reaches this, as for one category of 5 rows or 40 categories of 30.
About there, the usual test starts to reject a true null in over 7% of samples. A curve warns
if any one of those leverages is above it."""

SEARCHED_SLOPES = 120
"""With several instruments, the Anderson-Rubin test is tried at this many slopes, and each end of
its confidence set is then found exactly between two of them."""

FEW_EFFECTIVE_UNITS = 8
"""Below this effective number of clusters, or of rows, a result is flagged and its intervals take
Student's t on one degree of freedom fewer. With an instrument that is on in about this many
clusters, the usual interval starts to cover under 90%."""

FEW_EFFECTIVE_SHARE = 0.25
"""The effective number must also be under this share of the actual one. A normal instrument gives a
third, so a small but even sample is not flagged."""

COPY_CORRELATION = 0.995
"""An instrument is called a copy of the treatment above this rank correlation with it, or if the
first stage's partial correlation is above it."""

MOST_THRESHOLDS = 40
"""The picture of the first stage is drawn at every dose if there are this few, and else at as many
quantiles. Each takes one regression."""

MOST_JOINT_INSTRUMENTS = 10
"""A placebo is tested against up to this many instruments jointly. With more it is tested against
their index for the dose, since a joint test would spend its power on directions that the estimate
hardly uses."""

UNITS_PER_BALANCE_TERM = 5
"""The joint test also needs this many clusters, or rows, for each of its terms."""

MOST_PLACEBO_CATEGORIES = 20
"""A placebo with more categories is refused. It may be an id, and its test has little power."""

MOST_CORNERED_EFFECTS = 3
"""With up to this many direct effects, the curve is refitted at every combination of their signs,
which is eight at most. With more, at the two that move a straight line the most."""

BREAKDOWN_TOLERANCE = 0.005
"""The relative precision of the direct effect that overturns a contrast. Each step is a refit."""

REACH_LEVEL = 0.01
"""The level, over all covariates together, of the test that the first stage differs with them. It
is strict, so that `reached` seldom picks rows in which a weak instrument is strong by chance."""

ROWS_PER_REACH_CELL = 100
"""That test cuts a numeric covariate at its deciles, or into fewer parts of this many rows."""

MOST_REACH_CELLS = 50
"""It passes over a covariate or a fixed effect with more categories."""

REACHED = 0.5
"""`reached` keeps the rows whose first stage has at least this share of its usual strength."""

UNMOVED = 0.25
"""Rows in which it has under this share count as hardly moved."""

BEYOND_CHANCE = 3.0
"""Between those two shares, a conditional effect has an answer only if the first stage there is
this many standard errors from zero. That is about the usual rule of F > 10."""

LARGE_PART = 0.15
"""A fit points to `reached` if those are at least this share of the rows."""
