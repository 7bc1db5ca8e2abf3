# From a table to the six scores and a curve, by the equations of Chen, Zhang and Cui
# (arXiv:2601.01471). It shares no code with ivdose, and needs only mgcv. Run it with --help.

# Settings ----

# Each setting's default, and its meaning.
known <- list(
  data = c("", "A CSV file with a header."),
  outcome = c("Y", "The outcome's column."),
  treatment = c("A", "The dose's column."),
  weight = c("weight", "The column of pi(Z, L), such as the instrument; or one for each region."),
  lower = c("-Inf", "The least dose of each region. A dose belongs to the first that holds it."),
  upper = c("Inf", "The greatest dose of each region."),
  covariates = c("", "The covariates' columns."),
  factors = c("", "Covariates that are categories. Text, and under five values, always are."),
  cluster = c("", "A column that groups dependent rows, for the folds and standard errors."),
  splits = c("", "A CSV file of `fold` and `integral_k`. Otherwise the data's own, or drawn."),
  folds = c("5", "How many folds to draw."),
  integral = c("500", "How many rows to draw for each fold's integral; 0 for Algorithm E.1."),
  seed = c("1", "The seed of those draws."),
  inner = c("2", "J of Algorithm E.1."),
  model = c("spline", "spline, as in the paper; or linear, to check the arithmetic alone."),
  basis = c("30", "The size of each spline."),
  knots = c("", "Two 0/1 columns: the knots of the splines with the dose, and of those without."),
  restarts = c("no", "yes to seek REML's best optimum from several starts, not mgcv's one."),
  grid = c("80", "The integral is interpolated from this many doses; Inf takes every dose."),
  at = c("", "The curve's doses. Otherwise 19 quantiles, or each level of a discrete dose."),
  half_width = c("", "Of the curve's kernel; 0 for each dose's mean. Otherwise a rule of thumb."),
  np = c("auto", "yes, no or auto: whether the np package makes the kernel estimates."),
  out = c(".", "The folder to write to.")
)
settings <- lapply(known, `[[`, 1)

print_help <- function() {
  writeLines(c(
    "Usage: Rscript paper_scores.R data=study.csv weight=Z covariates=L out=results", "",
    "Settings, with their defaults. Separate the items of a list by commas.",
    sprintf("  %-14s %s", paste0(names(known), "=", settings), sapply(known, `[[`, 2)), "",
    "It writes:",
    "  curve.csv      dose, estimate, std_error, lower, upper (95%) and kappa_near_zero.",
    "  scores.csv     Each row's six scores, its nuisances and kappa_near_zero.",
    "  splits.csv     The folds, if it drew them.", "",
    "The scores divide by kappa = E[weight | dose, covariates] - E[weight | covariates].",
    "Where kappa_near_zero is TRUE, neither the estimate nor its standard error can be trusted."
  ))
}

refuse <- function(...) stop(..., call. = FALSE)

arguments <- commandArgs(trailingOnly = TRUE)
if (any(arguments %in% c("--help", "-h"))) {
  print_help()
  quit(save = "no")
}
for (argument in arguments) {
  name <- sub("=.*", "", argument)
  if (!name %in% names(settings) || name == argument) {
    refuse(argument, " is not one of ", toString(paste0(names(settings), "=")), ". See --help.")
  }
  settings[[name]] <- sub("^[^=]*=", "", argument)
}

listed <- function(name) strsplit(settings[[name]], ",")[[1]]
number <- function(name) {
  values <- suppressWarnings(as.numeric(listed(name)))
  if (!length(values) || anyNA(values)) refuse(name, "=", settings[[name]], " is not a number.")
  values
}
count <- function(name, least) {
  value <- number(name)
  if (length(value) > 1 || value < least || value != round(value)) {
    refuse(name, " must be a whole number from ", least, ".")
  }
  value
}
choice <- function(name, choices) {
  if (!settings[[name]] %in% choices) refuse(name, " must be one of ", toString(choices), ".")
  settings[[name]]
}

use_splines <- choice("model", c("spline", "linear")) == "spline"
use_restarts <- choice("restarts", c("yes", "no")) == "yes"
use_np <- switch(choice("np", c("yes", "no", "auto")),
  yes = TRUE, no = FALSE, auto = requireNamespace("np", quietly = TRUE)
)
# R would otherwise hold its warnings back, and print none of them if there are over ten.
options(np.messages = FALSE, warn = 1)

# The data ----

if (!file.exists(settings$data)) refuse("Name a CSV file, as in data=study.csv. See --help.")
table <- read.csv(settings$data, check.names = FALSE, na.strings = c("", "NA"))
column <- function(name) {
  if (is.null(table[[name]]) || anyNA(table[[name]])) refuse(name, " is absent or incomplete.")
  table[[name]]
}
numeric_column <- function(name) {
  values <- column(name)
  if (!all(is.finite(values))) refuse(name, " must hold finite numbers.")
  if (all(values == values[1])) refuse(name, " is constant.")
  as.numeric(values)
}
Y <- numeric_column(settings$outcome)
weights <- sapply(listed("weight"), numeric_column)

# X holds the dose A, the numeric covariates L1, L2, ..., and G, the combination of categories.
X <- data.frame(A = numeric_column(settings$treatment), G = "")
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

# A unit is a cluster, or else a row.
unit <- if (nzchar(settings$cluster)) as.integer(factor(column(settings$cluster))) else seq_along(Y)

if (any(lengths(list(number("lower"), number("upper"))) != ncol(weights))) {
  refuse("Give one `lower` and one `upper` for each weight.")
}
in_regions <- function(dose) number("lower") <= dose & dose <= number("upper")
region_of <- function(doses) vapply(doses, function(dose) which(in_regions(dose))[1], 0L)

# The splits ----

# Whole units are dealt into folds. Outside each fold, some are set aside for its integral.
draw_splits <- function() {
  folds <- count("folds", 2)
  wanted <- count("integral", 0)
  if (max(unit) < 2 * folds) refuse("Each fold needs two rows or clusters. Use fewer `folds`.")
  set.seed(count("seed", 0))
  splits <- data.frame(fold = sample(rep_len(seq_len(folds), max(unit)))[unit])
  if (wanted == 0) return(splits)
  sizes <- tabulate(unit)
  for (k in seq_len(folds)) {
    outside <- sample(unique(unit[splits$fold != k]))
    rows_before <- cumsum(sizes[outside]) - sizes[outside]
    splits[[paste0("integral_", k)]] <- as.integer(unit %in% outside[rows_before < wanted])
  }
  splits
}

splits_are_drawn <- !nzchar(settings$splits) && is.null(table[["fold"]])
splits <- table
if (nzchar(settings$splits)) splits <- read.csv(settings$splits)
if (splits_are_drawn) splits <- draw_splits()
if (length(splits[["fold"]]) != nrow(table) || anyNA(splits$fold)) {
  refuse("The splits must give each row a `fold`.")
}

# Regressions ----

# Thin-plate splines in `variables`, one for each category, of each column of `responses`.
# Returns a function from new rows to a matrix of fitted means.
fit_splines <- function(responses, variables, rows, family = gaussian()) {
  if (!all(X$G %in% X$G[rows])) {
    refuse("A combination of categories has no training rows in some fold. Merge rare categories.")
  }
  terms <- if (grouped) "G" else "1"
  knots <- NULL # mgcv then takes the training rows, up to 2,000
  if (length(variables)) {
    points <- unique(X[rows, variables, drop = FALSE])
    if (nzchar(settings$knots)) {
      marked <- which(column(listed("knots")[if ("A" %in% variables) 1 else 2]) == 1)
      if (length(marked) <= length(rows)) knots <- X[marked, variables, drop = FALSE]
    }
    size <- min(count("basis", 3), nrow(points))
    by <- if (grouped) ", by = G" else ""
    terms <- sprintf("%s + s(%s, k = %d%s)", terms, toString(variables), size, by)
  }
  frame <- cbind(X[rows, ], y = responses[rows, 1])
  model <- mgcv::gam(as.formula(paste("y ~", terms)), family, frame, knots = knots, fit = FALSE)
  fits <- lapply(colnames(responses), function(name) {
    model$y <- responses[rows, name]
    fit <- mgcv::gam(G = model, method = "REML")
    for (start in if (use_restarts && length(variables)) 10^c(-4, -2, 0, 2, 4)) {
      from <- list(sp = rep(start, length(fit$sp)), scale = fit$sig2)
      again <- mgcv::gam(G = model, method = "REML", in.out = from)
      if (again$gcv.ubre < fit$gcv.ubre) fit <- again
    }
    fit
  })
  coefficients <- do.call(cbind, setNames(lapply(fits, coef), colnames(responses)))
  function(new) family$linkinv(predict(fits[[1]], new, type = "lpmatrix") %*% coefficients)
}

# As fit_splines, by ridge regression with a penalty of 1 on the standardised variables and an
# indicator of each category. It has a closed form, so any two programs agree on it to rounding.
fit_linear <- function(responses, variables, rows) {
  design <- function(new) {
    standardised <- lapply(variables, function(name) (new[[name]] - mean(X[[name]])) / sd(X[[name]]))
    cbind(do.call(cbind, standardised), 1 * outer(as.integer(new$G), seq_len(nlevels(X$G)), "=="))
  }
  basis <- design(X[rows, ])
  means <- colMeans(responses[rows, , drop = FALSE])
  centred <- sweep(responses[rows, , drop = FALSE], 2, means)
  coefficients <- solve(crossprod(basis) + diag(ncol(basis)), crossprod(basis, centred))
  function(new) sweep(design(new) %*% coefficients, 2, means, "+")
}

regress <- if (use_splines) fit_splines else fit_linear

# E[Y | A, L], and E[Z_pi | A, L] and E[Y Z_pi | A, L] for each weight, in the columns eta, z1, z2,
# ... and yz1, yz2, ... A two-valued Y gets a binomial fit.
surfaces_from <- function(rows) {
  responses <- cbind(Y, weights, Y * weights)
  numbers <- seq_len(ncol(weights))
  colnames(responses) <- c("eta", paste0("z", numbers), paste0("yz", numbers))
  means <- regress(responses, c("A", L), rows)
  if (length(unique(Y)) != 2 || !use_splines) return(means)
  chance <- fit_splines(cbind(high = 1 * (Y == max(Y))), c("A", L), rows, binomial())
  function(new) cbind(eta = min(Y) + diff(range(Y)) * chance(new)[, 1], means(new)[, -1])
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
    if (length(peers) < 2) peers <- training # a category that is all but unseen borrows all rows
    gaps <- points[, peers, drop = FALSE] - points[, i]
    squares <- colSums(gaps[-1, , drop = FALSE]^2)
    mass <- weighted.mean(dnorm(gaps[1, ]), exp((min(squares) - squares) / 2))
    c(max(mass, 1e-300) / h[[1]], min(colSums(gaps^2))) # the floor keeps a ratio of two defined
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
  # np floors its sums, and so can answer 0, from about 8 bandwidths beyond all training rows.
  ifelse(sums[2, ] < 7^2, fitted(fit), sums[1, ])
}

density_ratio <- function(training, rows) {
  given <- c(L, if (grouped) "G")
  if (!length(given)) return(1)
  dose_density(NULL, training, rows) / dose_density(given, training, rows)
}

# Scores ----

# The surfaces at every pair of one of the rows `others` and one of `doses`. Returns a function
# from a surface's name to a matrix, with a row for each of `others` and a column for each dose.
crossed <- function(surfaces, others, doses) {
  grid <- sort(unique(doses))
  if (length(grid) > count("grid", 4)) {
    even <- seq(0, 1, length.out = number("grid") / 2)
    grid <- sort(unique(c(quantile(grid, even), quantile(range(grid), even))))
  }
  pairs <- X[rep(others, times = length(grid)), ]
  pairs$A <- rep(grid, each = length(others))
  fitted <- surfaces(pairs)
  to_doses <- apply(diag(length(grid)), 2, function(y) spline(grid, y, xout = doses)$y)
  function(name) matrix(fitted[, name], length(others)) %*% t(to_doses)
}

# For weight j, the integrals over P_O at each dose, for which the rows `others` stand. The
# clearance is how far kappa keeps from zero over those rows, and is negative if it changes sign.
integrals <- function(read, others, j, rho) {
  weight <- weights[, j]
  with(nuisances(read("eta"), read(paste0("z", j)), read(paste0("yz", j)), rho[others]), data.frame(
    aipw = colMeans(mu - (weight[others] - rho[others]) * (eta - mu) / kappa),
    mu = colMeans(mu), eta = colMeans(eta),
    clearance = pmax(apply(kappa, 2, min), -apply(kappa, 2, max))
  ))
}

# Algorithm 3.1 for one fold, or Algorithm E.1 if no rows are set aside for the integral.
score_fold <- function(k) {
  rows <- which(splits$fold == k)
  aside <- which(splits[[paste0("integral_", k)]] == 1)
  training <- setdiff(seq_along(Y), c(rows, aside))
  if (splits_are_drawn && length(training) < length(aside) / 2) {
    refuse("A fold leaves ", length(training), " rows to train on. Set integral=0, or fewer rows.")
  }
  surfaces <- surfaces_from(training)
  own <- surfaces(X[rows, ])
  weight_means <- regress(`colnames<-`(weights, seq_len(ncol(weights))), L, training)(X)
  delta <- density_ratio(training, rows)

  part <- if (length(aside)) 0 * rows else as.integer(factor(unit[rows])) %% count("inner", 2)
  parts <- lapply(sort(unique(part)), function(label) {
    others <- if (length(aside)) aside else rows[part != label]
    scored <- rows[part == label]
    list(scored = scored, others = others, read = crossed(surfaces, others, X$A[scored]))
  })

  score_with <- function(j) {
    rho <- weight_means[, j]
    integral <- unsplit(lapply(parts, function(each) {
      data.frame(integrals(each$read, each$others, j, rho), row.names = each$scored)
    }), part)
    with(nuisances(own[, "eta"], own[, paste0("z", j)], own[, paste0("yz", j)], rho[rows]), {
      y <- Y[rows]
      residual <- weights[rows, j] - rho[rows]
      multiplier <- delta * residual / kappa
      # kappa is near zero within a tenth of its largest size, or three standard errors of a mean.
      least <- max(0.1 * max(abs(kappa)), 3 * sd(residual) / sqrt(length(training)))
      data.frame(
        iv_aipw = multiplier * (y - mu) + integral$aipw, # Equation 3.4
        iv_ipw = multiplier * y, # this and the next four: Appendix E.1
        iv_or = integral$mu,
        nuc_aipw = delta * (y - eta) + integral$eta,
        nuc_ipw = delta * y,
        nuc_or = integral$eta,
        fold = k, weight_mean = rho[rows], relevance = kappa, outcome_mean = eta, response = mu,
        density_ratio = delta, kappa_near_zero = pmin(abs(kappa), integral$clearance) < least,
        row.names = rows
      )
    })
  }

  # Each row takes the scores of its region's weight (Section 4).
  region <- region_of(X$A[rows])
  scores <- score_with(1)
  for (j in seq_len(ncol(weights))[-1]) scores[region %in% j, ] <- score_with(j)[region %in% j, ]
  need_a_weight <- c("iv_aipw", "iv_ipw", "iv_or", "weight_mean", "relevance", "response")
  scores[is.na(region), c(need_a_weight, "kappa_near_zero")] <- NA
  scores
}

scores <- unsplit(lapply(sort(unique(splits$fold)), score_fold), splits$fold)

# The curve ----

row_region <- region_of(X$A)

# Equation 3.5 on the rows of the dose's region: the intercept of a line with Epanechnikov weights.
# The standard error is Theorem 5.2's, in sandwich form. Under ten units give no answer.
local_linear <- function(a, score, h) {
  near <- which((abs(X$A - a) < h | X$A == a) & row_region == region_of(a))
  gap <- X$A[near] - a
  units <- length(unique(unit[near]))
  answer <- data.frame(
    dose = a, estimate = NA, std_error = NA, lower = NA, upper = NA,
    kappa_near_zero = any(scores$kappa_near_zero[near])
  )
  if (units < 10 || min(gap) > 0 || max(gap) < 0 || !all(is.finite(score[near]))) return(answer)

  tied <- all(gap == 0)
  design <- if (tied) matrix(1, length(near)) else cbind(1, gap / h)
  kernel <- if (tied) rep(1, length(near)) else 1 - (gap / h)^2
  fit <- lm.wfit(design, score[near], kernel)
  answer$estimate <- fit$coefficients[[1]]
  if (use_np && !tied) {
    # np's kernel reaches sqrt(5) bandwidths.
    bandwidth <- np::npregbw(xdat = gap, ydat = score[near], bws = h / sqrt(5), regtype = "ll",
                             ckertype = "epanechnikov", bandwidth.compute = FALSE)
    answer$estimate <- fitted(np::npreg(bandwidth, txdat = gap, tydat = score[near], exdat = 0))
  }

  shares <- solve(crossprod(design, kernel * design), t(kernel * design))[1, ]
  totals <- rowsum(shares * fit$residuals, unit[near])
  small_sample <- units / (units - 1) * (length(near) - 1) / (length(near) - ncol(design))
  answer$std_error <- sqrt(small_sample * sum(totals^2))
  answer[c("lower", "upper")] <- answer$estimate + qt(c(0.025, 0.975), units - 1) * answer$std_error
  answer
}

discrete <- length(unique(X$A)) <= 20
at <- if (discrete) sort(unique(X$A)) else unique(quantile(X$A, 1:19 / 20, type = 1))
if (nzchar(settings$at)) at <- number("at")
h <- if (discrete) 0 else 1.06 * sd(X$A) * nrow(X)^(-1 / 5)
if (nzchar(settings$half_width)) h <- number("half_width")
if (length(h) > 1 || h < 0 || !is.finite(h)) refuse("half_width must be 0, or a positive number.")
curve <- do.call(rbind, lapply(at, local_linear, scores$iv_aipw, h))

dir.create(settings$out, showWarnings = FALSE, recursive = TRUE)
write.csv(scores, file.path(settings$out, "scores.csv"), row.names = FALSE)
write.csv(curve, file.path(settings$out, "curve.csv"), row.names = FALSE)
if (splits_are_drawn) write.csv(splits, file.path(settings$out, "splits.csv"), row.names = FALSE)

if (any(curve$kappa_near_zero)) {
  message(
    "kappa is near zero at ", sum(curve$kappa_near_zero), " of the curve's ", nrow(curve),
    " doses, which curve.csv marks. Do not use their estimates. A weight that follows how likely",
    " the instrument makes those doses may reach them (Section 4)."
  )
}
if (anyNA(curve$estimate)) {
  message(
    sum(is.na(curve$estimate)), " of the curve's doses have no estimate. Each needs ten rows or",
    " clusters of its region within half_width, and not all to one side."
  )
}
