"""The additive route's local estimator. `ivdose.Recipe` holds the settings that a user can change:
the folds, the centres, the floor on κ and the cap on δ."""

# The predictors of the nuisances

MAX_INSTRUMENT_INDICES = 3
"""The most fitted means E[Z | L] that join the covariates as indices. Each adds a spline."""

MIN_INDEX_VARIANCE = 0.01
"""The least variance of an index, whose target has a variance of about one. An index that explains
next to nothing would only magnify rounding error when it is standardised."""

MAX_PRODUCTS = 8
"""The most products of two covariates that are added as predictors. Each adds a spline."""

MAX_PRODUCT_LEVELS = 10
"""The most categories of a covariate that may enter a product, or modify the pilot's effect."""

PRODUCT_T_STATISTIC = 4.0
"""The robust t statistic at which a product is added. It is high because many pairs are tried."""

COMBINATION_F_STATISTIC = 30.0
"""The first-stage F statistic at which several instruments gain their best linear combination. It
is fitted on all rows, so a weak combination would look relevant even out of fold."""

BATCH_ROWS = 16_384
"""The most rows that are scored together, and that stand for P in one another's integrals. Such
arrays stay near the processor's cache, and the bias, of order 1/rows, is too small to detect."""

# The pilot for μ

PILOT_ROWS = 50_000
"""The most rows that fit the pilot: enough for its few coefficients, and to choose between it and
η."""

PILOT_MAX_MODIFIERS = 40
"""The most columns of covariates by which the pilot's effect may vary."""

PILOT_DIRECTIONS = 2
"""How many principal components of the weights multiply each modifier, to make its instruments."""

PILOT_FULLER_ROWS = 10.0
"""This many rows' worth of least squares is mixed into the pilot's two-stage least squares, which
steadies it where the instrument is weak (Fuller 1977)."""

PILOT_NONLINEAR_PENALTY = 100.0
"""The ridge penalty on each nonlinear term of the pilot's curve: a prior SD of a tenth of the
outcome's. The instrument says little about them, and only their mean given L matters here."""

PILOT_RIDGE_STEPS = 8
"""The iterations of the adaptive ridge that removes modifiers within about two standard errors of
zero."""

# The bandwidth

BANDWIDTH_RANGE = (0.3, 3.0)
"""The narrowest and the widest candidate, in reference bandwidths. The widest shrinks with n: a
straight line may have the least risk, but its interval would rest on the line being right."""

BANDWIDTH_CANDIDATES = 14
"""How many bandwidths are tried, evenly spaced on the log scale, so about 20% apart."""

CP_INFLATION = 1.4
"""The factor on the penalty of Mallows's Cp. It is the usual guard against an occasional far too
small choice."""

CP_QUANTILES = (0.025, 0.975)
"""The doses over which the risk is added up. The sparse tails would otherwise decide it."""

CP_PILOT_WIDTH = 1.25
"""The width, in reference bandwidths, of the pilot line about which the ratio is linearised."""

MIN_BANDWIDTH_SPACINGS = 3.05
"""The least bandwidth, in gaps between doses. On a lattice, an interval's window then reaches two
neighbours on either side, which a parabola needs at an edge. The odd 0.05 keeps a neighbour off the
window's very end."""

# Estimates and intervals

INTERVAL_WIDTH = 0.8
"""The window of an interval's local parabola, in bandwidths. It is narrower than the estimate's,
because the bandwidth was chosen on the same data."""

SLOPE_WIDTH = 1.3
"""The window for slopes, in bandwidths. Their polynomials have one more degree, so they can afford
a wider one."""

BIWEIGHT_WIDTH = 1.185
"""The ratio of canonical bandwidths, biweight to Epanechnikov, at which the two smooth alike."""

MIN_PILOT_DENOMINATOR = 3.0
"""The least local mean of D by which the pilot line divides, in its standard errors. It keeps that
line finite where the instrument is weak."""

MAX_ESTIMATE_GAP = 1.25
"""How far the local linear estimate may lie from the local parabola, in standard errors. It has
less variance, but bias is the likely cause of a larger gap."""

MIN_INTERVAL_MARGIN = 0.25
"""The least distance from the estimate to a limit, as a share of that side of the interval. The
interval is widened to keep it, since it is centred on the parabola and not on the estimate."""

BAND_DENSE_BINS = 64
"""With fewer bins than this the doses are a lattice, and the band must also hold between them."""

BAND_LATTICE_POINTS = 41
"""The evenly spaced doses that are then added to the band's path."""

# When a dose is not identified

MAX_UNREACHED = 0.5
"""The greatest share of the population whose part of the curve may rest on the fitted model."""

POOR_OVERLAP_R_SQUARED = 0.5
"""Where the covariates predict over this share of the variance of lying near a dose, poor overlap
is reported as the reason why the instrument has little left to move."""

OVERALL_RELEVANCE_SIZE = 0.05
"""The size of Bonferroni's test that the instrument moves any dose at all."""

CONFOUNDED_MAX_ERROR = 0.5
"""The greatest standard error at which the confounded curve is shown, in SDs of the outcome. Past
it, the 95% interval is wider than the spread of most single outcomes."""

CONFOUNDED_MIN_OVERLAP = 1 / 3
"""The least local mean of δ at which the confounded curve is shown. That mean is the share of the
population whose covariates occur with the dose. For the rest, the curve is extrapolated."""

# Tests, and the distribution of Y(a)

FLATNESS_KERNELS = (5, 3, 2)
"""The triangular kernels that are the moments of the test of flatness. The later counts serve a
small sample or a narrow cover, in which fewer than two kernels have enough rows."""

FALSIFICATION_CANDIDATES = 4
"""The fixed functions of the instruments from which the falsification test forms other weights.
Each costs two regressions in every fold."""

FALSIFICATION_EXTRA_WEIGHTS = 2
"""The most weights that are compared with the fit's own. Each adds degrees of freedom."""

FALSIFICATION_NEW_VARIANCE = 0.15
"""The share of a candidate's variance that the chosen weights must leave unexplained. One that is
nearly collinear with them would add degrees of freedom and no power."""

FALSIFICATION_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
"""The quantiles of the dose that are tested unless others are asked for."""

DEFAULT_THRESHOLDS = 25
"""The thresholds t at which P(Y(a) ≤ t) is estimated for quantiles. Each costs a fit."""

MAX_THRESHOLDS = 200
"""The most thresholds that can be asked for, for the same reason."""

# Warnings

NOTABLE_UNREACHED = 0.1
"""The unreached share from which an identified dose gets a warning: an error of one outcome SD for
those rows would shift the curve by a tenth of one."""

OVERFIT_R_SQUARED = -0.5
"""The out-of-fold R² of η under which it is called overfitted. Its error is then half as large
again as a constant's."""

MAX_KNOT_GAP_RATIO = 100
"""The ratio of the widest gap between knots to the narrowest from which the doses are called very
uneven. The curve then shows no detail among the far doses."""

FAR_DOSE = 15
"""The distance from the median, in interquartile ranges, at which a dose gets the same warning."""

SPARSE_CATEGORY_ROWS = 10
"""A category with fewer rows than this is sparse: its shrunken effect is only partly adjusted
for."""

SPARSE_CATEGORY_SHARE = 0.2
"""The share of rows in sparse categories from which fixed effects are advised."""

MANY_CATEGORIES = 50
"""The number of categories from which fixed effects are advised, or √n if that is less. The bias
from a confounding category fades more slowly with its rows than the standard error does."""

BACKEND_MAX_SYSTEMATIC = 0.05
"""The greatest share by which a backend's squared error may exceed what is left once a spline has
fitted its errors. Errors that follow the predictors bias the curve. Sound forests and boosting
leave up to about half of this."""

BACKEND_MAX_LOSS = 1.7
"""The greatest ratio of a backend's squared error to a spline's. Mere noise only widens the
intervals: a fully grown forest adds up to half, and a single tree doubles the loss."""

BACKEND_T_STATISTIC = 3.0
"""The paired t statistic that either excess must also reach, so that chance raises no warning."""

# Fixed effects

MAX_SEPARATE_INSTRUMENTS = 3
"""With fixed effects, more columns of instruments than this are combined into one leave-out index,
since each becomes a numeric predictor with a spline of its own."""

UNCERTAIN_SHAPES = 6
"""The pooled curve's error enters the effects' variance along this many shapes. The others are
known too well to add to it."""
