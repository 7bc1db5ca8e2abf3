"""The statistical constants of the answers that every estimator shares."""

LINEARITY_MOMENTS = 5
"""How many triangular functions of the dose the test of linearity averages its moments with. Five
leave three degrees of freedom: enough for a bend, an S-shape or a threshold, and few enough to
keep the power."""

LINEARITY_TAIL = 0.01
"""The share of the rows at either end of the doses that the test of linearity leaves out, as the
default table of the curve does. A few far doses would otherwise decide it."""

RANK_TOLERANCE = 1e-10
"""A direction whose variance is under this share of the largest has none but rounding error. The
fit's model fixed it, so it adds no degree of freedom to a test."""

LARGEST_Z = 7.0
"""A contrast's p-value is sought among normal critical values up to this one, and one under 2.6e-12
is extrapolated. Beyond it a confidence level cannot be told well from 1 in double precision."""

BEST_DOSE_DRAWS = 2_000
"""How many normal vectors give the critical values of the set for the best dose. The coverage then
has a simulation error of half a percentage point."""

EQUALITY_DOSES = 4
"""At how many doses the curves of subgroups are compared. More would add degrees of freedom faster
than information, since neighbouring estimates are strongly correlated."""

SHARE_SPENT_ON_TESTS = 0.2
"""The share of a comparison's error rate that pays for ruling routes out. At 95%, a route is ruled
out if p < 0.01, and each route's interval is taken at 96%."""
