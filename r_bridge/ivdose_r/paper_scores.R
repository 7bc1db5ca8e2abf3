# From a table and its splits to the six scores and a curve, by the equations of Chen, Zhang and
# Cui (arXiv:2601.01471). It shares no code with ivdose, and needs only mgcv.
#
#     Rscript paper_scores.R data=study.csv splits=splits.csv weight=Z covariates=L out=results
#
# It writes scores.csv, a row for each row of the data, and curve.csv.

settings <- list(
  data = "", outcome = "Y", treatment = "A", weight = "weight",
  covariates = "", # separated by commas
  factors = "",    # covariates to take as categories; text, and under five values, always are
  splits = "",     # from ivdose.export, unless the data has `fold` and `integral_k` itself
  inner = "2",     # J of Algorithm E.1, for splits without `integral_k`
  cluster = "",    # a column whose rows stay together in those J parts
  basis = "30",    # the size of each spline
  grid = "80",     # the integral is interpolated from this many doses; Inf takes every dose
  at = "",         # the curve's doses, separated by commas; by default 19 quantiles
  half_width = "", # of the curve's kernel; 0 gives the mean score at each dose
  np = "auto",     # yes, no or auto: whether np makes the kernel estimates, or the sums below
  out = "."
)
for (argument in commandArgs(trailingOnly = TRUE)) {
  name <- sub("=.*", "", argument)
  if (!name %in% names(settings)) stop(argument, " is not one of ", toString(names(settings)))
  settings[[name]] <- sub("^[^=]*=", "", argument)
}
listed <- function(name) strsplit(settings[[name]], ",")[[1]]
number <- function(name) as.numeric(listed(name))
use_np <- switch(settings$np, yes = TRUE, no = FALSE, requireNamespace("np", quietly = TRUE))
options(np.messages = FALSE)

# The data ----

if (!file.exists(settings$data)) stop("Name a CSV file, as in data=study.csv")
table <- read.csv(settings$data, check.names = FALSE, na.strings = c("", "NA"))
splits <- if (nzchar(settings$splits)) read.csv(settings$splits) else table
if (length(splits[["fold"]]) != nrow(table)) stop("The splits must give each row a `fold`.")
column <- function(name) {
  if (is.null(table[[name]]) || anyNA(table[[name]])) stop(name, " is absent or incomplete.")
  table[[name]]
}
Y <- column(settings$outcome)
weight <- column(settings$weight)

# X holds the dose A, the numeric covariates L1, L2, ..., and G, the combination of categories.
X <- data.frame(A = column(settings$treatment), G = "")
for (name in listed("covariates")) {
  values <- column(name)
  if (name %in% listed("factors") || !is.numeric(values) || length(unique(values)) < 5) {
    X$G <- paste(X$G, as.integer(factor(values)))
  } else {
    X[[paste0("L", ncol(X) - 1)]] <- values
  }
}
X$G <- factor(X$G)
L <- setdiff(names(X), c("A", "G"))
grouped <- nlevels(X$G) > 1

# Regressions ----

# Thin-plate splines in `variables`, one for each category, of each column of `responses`.
# Returns a function from new rows to a matrix of fitted means.
regress <- function(responses, variables, rows, family = gaussian()) {
  terms <- if (grouped) "G" else "1"
  if (length(variables)) {
    size <- min(number("basis"), nrow(unique(X[rows, variables, drop = FALSE])))
    by <- if (grouped) ", by = G" else ""
    terms <- sprintf("%s + s(%s, k = %d%s)", terms, toString(variables), size, by)
  }
  frame <- cbind(X[rows, ], y = responses[rows, 1])
  model <- mgcv::gam(as.formula(paste("y ~", terms)), family, frame, fit = FALSE)
  fits <- lapply(colnames(responses), function(name) {
    model$y <- responses[rows, name]
    mgcv::gam(G = model, method = "REML")
  })
  coefficients <- do.call(cbind, setNames(lapply(fits, coef), colnames(responses)))
  function(new) family$linkinv(predict(fits[[1]], new, type = "lpmatrix") %*% coefficients)
}

# E[Y | A, L], E[Z_pi | A, L] and E[Y Z_pi | A, L]. A two-valued Y gets a binomial fit.
surfaces_from <- function(rows) {
  linear <- regress(cbind(eta = Y, z = weight, yz = Y * weight), c("A", L), rows)
  if (length(unique(Y)) != 2) return(linear)
  chance <- regress(cbind(high = 1 * (Y == max(Y))), c("A", L), rows, binomial())
  function(new) cbind(eta = min(Y) + diff(range(Y)) * chance(new)[, 1], linear(new)[, -1])
}

# kappa, winsorised at its 5% and 95% quantiles, and mu (Theorem 3.1).
nuisances <- function(eta, z, yz, rho) {
  ends <- quantile(z - rho, c(0.05, 0.95))
  kappa <- pmin(pmax(z - rho, ends[1]), ends[2])
  list(eta = eta, kappa = kappa, mu = (yz - eta * rho) / kappa)
}

# Densities ----

# p(A | given) at some rows: Gaussian kernels, normal-reference bandwidths, categories matched.
dose_density <- function(given, training, rows) {
  variables <- setdiff(c("A", given), "G")
  spread <- sapply(X[training, variables, drop = FALSE], function(x) {
    spreads <- c(sd(x), IQR(x) / (2 * qnorm(0.75)), mad(x))
    min(spreads[spreads > 0])
  })
  h <- 1.059224 * spread * length(training)^(-1 / (4 + length(variables)))
  points <- t(X[variables]) / h
  sums <- sapply(rows, function(i) {
    peers <- if ("G" %in% given) training[X$G[training] == X$G[i]] else training
    gaps <- points[, peers, drop = FALSE] - points[, i]
    squares <- colSums(gaps[-1, , drop = FALSE]^2)
    c(weighted.mean(dnorm(gaps[1, ]), exp((min(squares) - squares) / 2)) / h[[1]], min(squares))
  })
  if (!use_np) return(sums[1, ])
  on <- function(rows, names = "A") X[rows, names, drop = FALSE]
  rule <- "normal-reference"
  fit <- if (length(given)) {
    h <- np::npcdensbw(xdat = on(training, given), ydat = on(training), bwmethod = rule)
    np::npcdens(h, txdat = on(training, given), tydat = on(training),
                exdat = on(rows, given), eydat = on(rows))
  } else {
    np::npudens(np::npudensbw(dat = on(training), bwmethod = rule),
                tdat = on(training), edat = on(rows))
  }
  # np floors its denominator, and so answers 0, from about 8 bandwidths beyond all training rows.
  ifelse(sums[2, ] < 7^2, fitted(fit), sums[1, ])
}

density_ratio <- function(training, rows) {
  given <- c(L, if (grouped) "G")
  if (!length(given)) return(1)
  dose_density(NULL, training, rows) / dose_density(given, training, rows)
}

# Scores ----

# The integrals over P_O, for which the rows `others` stand, with the dose held at each of `doses`.
integrals <- function(doses, others, surfaces, rho) {
  grid <- sort(unique(doses))
  if (length(grid) > number("grid")) {
    even <- seq(0, 1, length.out = number("grid") / 2)
    grid <- sort(unique(c(quantile(grid, even), quantile(range(grid), even))))
  }
  pairs <- X[rep(others, times = length(grid)), ]
  pairs$A <- rep(grid, each = length(others))
  fitted <- surfaces(pairs)
  to_doses <- apply(diag(length(grid)), 2, function(y) spline(grid, y, xout = doses)$y)
  # A matrix with a row for each of `others`, and a column for each dose.
  read <- function(name) matrix(fitted[, name], length(others)) %*% t(to_doses)
  with(nuisances(read("eta"), read("z"), read("yz"), rho[others]), cbind(
    aipw = colMeans(mu - (weight[others] - rho[others]) * (eta - mu) / kappa),
    mu = colMeans(mu), eta = colMeans(eta)
  ))
}

# Algorithm 3.1 for one fold, or Algorithm E.1 if no rows are set aside for the integral.
score_fold <- function(k) {
  rows <- which(splits$fold == k)
  aside <- which(splits[[paste0("integral_", k)]] == 1)
  training <- setdiff(seq_along(Y), c(rows, aside))
  surfaces <- surfaces_from(training)
  rho <- regress(cbind(z = weight), L, training)(X)[, 1]
  delta <- density_ratio(training, rows)

  unit <- as.integer(factor(if (nzchar(settings$cluster)) column(settings$cluster)[rows] else rows))
  part <- if (length(aside)) 0 * rows else unit %% number("inner")
  integral <- unsplit(lapply(sort(unique(part)), function(j) {
    others <- if (length(aside)) aside else rows[part != j]
    data.frame(integrals(X$A[rows[part == j]], others, surfaces, rho), row.names = rows[part == j])
  }), part)

  own <- surfaces(X[rows, ])
  with(nuisances(own[, "eta"], own[, "z"], own[, "yz"], rho[rows]), {
    y <- Y[rows]
    multiplier <- delta * (weight[rows] - rho[rows]) / kappa
    data.frame(
      iv_aipw = multiplier * (y - mu) + integral$aipw, # Equation 3.4
      iv_ipw = multiplier * y, # this and the next four: Appendix E.1
      iv_or = integral$mu,
      nuc_aipw = delta * (y - eta) + integral$eta,
      nuc_ipw = delta * y,
      nuc_or = integral$eta,
      fold = k, weight_mean = rho[rows], relevance = kappa, outcome_mean = eta, response = mu,
      density_ratio = delta, row.names = rows
    )
  })
}

scores <- unsplit(lapply(sort(unique(splits$fold)), score_fold), splits$fold)

# The curve ----

# Equation 3.5: the intercept of a line with Epanechnikov weights. np's kernel is sqrt(5) wider.
local_linear <- function(a, score, h) {
  near <- abs(X$A - a) < h | X$A == a
  if (!any(near) || !all(is.finite(score[near]))) return(NA)
  gap <- X$A[near] - a
  if (all(gap == 0)) return(mean(score[near]))
  if (!use_np) return(coef(lm(score[near] ~ gap, weights = 1 - (gap / h)^2))[[1]])
  kernel <- np::npregbw(xdat = gap, ydat = score[near], bws = h / sqrt(5), regtype = "ll",
                        ckertype = "epanechnikov", bandwidth.compute = FALSE)
  fitted(np::npreg(kernel, txdat = gap, tydat = score[near], exdat = 0))
}

at <- if (nzchar(settings$at)) number("at") else unique(quantile(X$A, 1:19 / 20, type = 1))
h <- if (nzchar(settings$half_width)) number("half_width") else 1.06 * sd(X$A) * nrow(X)^(-1 / 5)
curve <- data.frame(dose = at, estimate = sapply(at, local_linear, scores$iv_aipw, h))

dir.create(settings$out, showWarnings = FALSE, recursive = TRUE)
write.csv(scores, file.path(settings$out, "scores.csv"), row.names = FALSE)
write.csv(curve, file.path(settings$out, "curve.csv"), row.names = FALSE)
