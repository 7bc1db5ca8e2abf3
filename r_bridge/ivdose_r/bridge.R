# The R side of the bridge. session.py loads this file into a private environment.
# Columns are named by position (x1, x2, ...) and categories by code, so no text of the
# user's ever reaches R.

# Run a function without a sound. Returns its value, its error, its warnings, and whether it was
# interrupted.
guarded <- function(.function, ...) {
  notes <- character()
  error <- character()
  interrupted <- FALSE
  settings <- options(np.messages = FALSE, warn = 0)
  sink(nullfile())
  on.exit({
    sink()
    options(settings)
  })
  value <- tryCatch(
    withCallingHandlers(
      .function(...),
      warning = function(condition) {
        notes <<- union(notes, conditionMessage(condition))
        invokeRestart("muffleWarning")
      },
      message = function(condition) tryInvokeRestart("muffleMessage")
    ),
    error = function(condition) error <<- conditionMessage(condition),
    interrupt = function(condition) interrupted <<- TRUE
  )
  if (interrupted || length(error)) value <- numeric()
  if (is.numeric(value)) value <- as.double(value)
  list(value, enc2utf8(error), enc2utf8(notes), interrupted)
}

package_version_of <- function(name) {
  if (requireNamespace(name, quietly = TRUE)) unname(getNamespaceVersion(name)) else ""
}

# The last length(levels) columns of x hold category codes from 0.
as_frame <- function(x, levels) {
  frame <- as.data.frame(x)
  names(frame) <- paste0("x", seq_len(ncol(x)))
  for (j in seq_along(levels)) {
    column <- ncol(x) - length(levels) + j
    frame[[column]] <- factor(as.integer(x[, column]), levels = seq_len(levels[j]) - 1L)
  }
  frame
}

as_formula <- function(terms) as.formula(paste("y ~", terms), env = asNamespace("mgcv"))

# Regressions ----

last <- new.env()

# The bases and penalties of a model. A fold fits several responses on the same rows in turn, and
# a thin-plate basis costs more than its fit, so the latest set-up is kept.
set_up <- function(terms, x, levels, binary) {
  key <- list(terms, x, levels, binary)
  if (!identical(last$key, key)) {
    frame <- as_frame(x, levels)
    frame$y <- 0
    last$model <- mgcv::gam(
      as_formula(terms),
      family = if (binary) binomial() else gaussian(), data = frame, method = "REML",
      drop.unused.levels = FALSE, fit = FALSE
    )
    last$key <- key
  }
  last$model
}

# What prediction needs, as bytes.
stored <- function(model, coefficients, binary) {
  serialize(
    list(
      parametric = delete.response(model$pterms), contrasts = model$contrasts,
      smooths = model$smooth, coefficients = coefficients, binary = binary
    ),
    connection = NULL, xdr = FALSE
  )
}

# gam(y ~ terms, method = "REML") for each column of y.
fit_gam <- function(terms, x, levels, y, binary) {
  model <- set_up(terms, x, levels, binary)
  coefficients <- apply(y, 2, function(response) {
    model$y <- response
    coef(mgcv::gam(G = model, method = "REML"))
  })
  stored(model, coefficients, binary)
}

# One penalty for each group of smooths, or two for a group of tensor products. Linking smooths by
# `id` gives the same fit, but keeps a penalty for each smooth, and the cost of a REML step grows
# with the square of their number.
merged_penalties <- function(model, groups) {
  counts <- vapply(model$smooth, function(smooth) length(smooth$S), 0L)
  members <- unname(split(seq_along(model$S), paste(rep(groups, counts), sequence(counts))))
  lapply(members, function(own) {
    total <- matrix(0, ncol(model$X), ncol(model$X))
    for (j in own) {
      block <- model$off[j] - 1 + seq_len(ncol(model$S[[j]]))
      total[block, block] <- model$S[[j]]
    }
    total
  })
}

# The smoothing parameters that maximise the Gaussian REML criterion summed over the responses, by
# the Fellner-Schall update (Wood and Fasiolo, 2017). With ten parameters, gam's Newton search
# can take seconds for each response.
pooled_smoothing <- function(basis, penalties, y) {
  gram <- crossprod(basis)
  moments <- crossprod(basis, y)
  ridge <- diag(1e-9 * mean(diag(gram)), ncol(gram))
  total <- eigen(Reduce(`+`, penalties), symmetric = TRUE)
  penalised <- total$vectors[, total$values > 1e-9 * total$values[1], drop = FALSE]
  reduced <- lapply(penalties, function(penalty) crossprod(penalised, penalty %*% penalised))
  weighted <- function(parts, weights) Reduce(`+`, Map(`*`, parts, weights))
  traces <- function(parts, other) vapply(parts, function(part) sum(part * other), 0)
  smoothing <- rep(1, length(penalties))
  for (step in 1:100) {
    inverse <- chol2inv(chol(gram + ridge + weighted(penalties, smoothing)))
    coefficients <- inverse %*% moments
    squares <- max(sum(y^2) - sum(coefficients * moments), 1e-8 * sum(y^2))
    variance <- squares / (nrow(y) - ncol(basis) + ncol(penalised))
    prior <- chol2inv(chol(weighted(reduced, smoothing)))
    edf <- pmax(traces(reduced, prior) - traces(penalties, inverse), 1e-12)
    roughness <- pmax(traces(penalties, tcrossprod(coefficients)), 1e-12 * variance)
    updated <- pmin(pmax(smoothing * variance * edf / roughness, 1e-4), 1e6)
    # About how many degrees of edf the step moves.
    moved <- max(abs(log(updated / smoothing)) * smoothing * edf)
    smoothing <- updated
    if (moved < 0.01) break
  }
  smoothing
}

# fit_gam, where the smooths of one group share their smoothing. In a model with more than
# `most_searched` smoothing parameters, the responses share it too.
#
# A Gaussian problem is first reduced to the R of one QR decomposition. The REML criterion is
# unchanged, and its search no longer depends on the number of rows. mgcv::bam hands gam a reduced
# problem through the same fields.
fit_grouped_gam <- function(terms, groups, x, levels, y, binary, most_searched) {
  model <- set_up(terms, x, levels, binary)
  basis <- model$X
  penalties <- merged_penalties(model, groups)
  if (length(penalties) > most_searched) {
    # The same prior on the logit scale, to first order, takes a penalty p(1 - p) as large.
    factor <- if (binary) mean(apply(y, 2, var)) else 1
    penalties$sp <- factor * pooled_smoothing(basis, penalties, y)
  }
  kept <- seq_len(if (binary) nrow(basis) else min(dim(basis)))
  if (!binary) {
    decomposition <- qr(basis, LAPACK = TRUE)
    basis <- qr.R(decomposition)[, order(decomposition$pivot), drop = FALSE]
    y <- qr.qty(decomposition, y)
  }
  problem <- mgcv::gam(
    y ~ basis - 1,
    family = model$family, data = list(y = y[kept, 1], basis = basis),
    paraPen = if (length(penalties)) list(basis = penalties), method = "REML", fit = FALSE
  )
  if (!binary && !is.null(penalties$sp)) {
    # With the smoothing given and a unit scale, one fit's Vp solves for every response.
    solver <- mgcv::gam(G = problem, method = "REML", scale = 1)$Vp
    return(stored(model, solver %*% crossprod(basis, y[kept, , drop = FALSE]), binary))
  }
  coefficients <- apply(y, 2, function(response) {
    problem$y <- response[kept]
    if (!binary) {
      problem$n.true <- length(response)
      # The floor keeps the criterion finite for a response that the model fits exactly.
      residual <- max(sum(response[-kept]^2), 1e-8 * sum(response^2))
      problem$dev.extra <- problem$pearson.extra <- residual
    }
    coef(mgcv::gam(G = problem, method = "REML"))
  })
  stored(model, coefficients, binary)
}

predict_gam <- function(fit, x, levels) {
  fit <- unserialize(fit)
  frame <- as_frame(x, levels)
  parametric <- model.matrix(fit$parametric, frame, contrasts.arg = fit$contrasts)
  values <- parametric %*% fit$coefficients[seq_len(ncol(parametric)), , drop = FALSE]
  for (smooth in fit$smooths) {
    # mgcv strips a term of all its columns if the others span it, as with a discrete dose.
    if (smooth$last.para < smooth$first.para) next
    own <- fit$coefficients[smooth$first.para:smooth$last.para, , drop = FALSE]
    values <- values + mgcv::PredictMat(smooth, frame) %*% own
  }
  if (fit$binary) plogis(values) else values
}

# Densities ----

# The density of the dose given x, at the doses `at` and the covariates `at_x`.
np_density <- function(dose, x, levels, at, at_x) {
  dose <- data.frame(dose = dose)
  at <- data.frame(dose = at)
  if (ncol(x) == 0) {
    bandwidths <- np::npudensbw(dat = dose, bwmethod = "normal-reference")
    return(fitted(np::npudens(bws = bandwidths, tdat = dose, edat = at)))
  }
  given <- as_frame(x, levels)
  bandwidths <- np::npcdensbw(xdat = given, ydat = dose, bwmethod = "normal-reference")
  fitted(np::npcdens(
    bws = bandwidths, txdat = given, tydat = dose, exdat = as_frame(at_x, levels), eydat = at
  ))
}

# The last stage ----

# The half-width of the kernel, then the estimates. np's Epanechnikov kernel has a half-width of
# sqrt(5) bandwidths.
np_local_linear <- function(dose, score, at, half_width) {
  dose <- data.frame(dose = dose)
  bandwidth <- if (is.na(half_width)) {
    np::npregbw(
      xdat = dose, ydat = score, regtype = "ll", ckertype = "epanechnikov", bwmethod = "cv.ls"
    )
  } else {
    np::npregbw(
      xdat = dose, ydat = score, regtype = "ll", ckertype = "epanechnikov",
      bws = half_width / sqrt(5), bandwidth.compute = FALSE
    )
  }
  fit <- np::npreg(bws = bandwidth, txdat = dose, tydat = score, exdat = data.frame(dose = at))
  c(sqrt(5) * bandwidth$bw, fitted(fit))
}

# The degrees of freedom, then the estimates.
smooth_spline <- function(dose, score, at) {
  fit <- smooth.spline(dose, score)
  c(fit$df, predict(fit, at)$y)
}
