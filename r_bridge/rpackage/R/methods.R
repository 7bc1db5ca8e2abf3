# R's usual generics. They choose and rename what Python computed.

predict.ivdose_object <- function(object, newdata = NULL, type = c("curve", "slope", "response"), ...,
                                  interval = c("none", "confidence", "prediction")) {
  method <- if (match.arg(type) == "slope") "derivative" else "curve"
  if (match.arg(interval) == "prediction") {
    refuse(
      "The curve is a mean, so it has no prediction interval. Use interval = \"confidence\", or for ",
      "the spread of the outcome under the additive route, fit$quantiles(dose)."
    )
  }
  doses <- if (!is.null(newdata)) list(doses_in(newdata, object))
  table <- ask(object, method, c(doses, meant(...)))
  if (match.arg(interval) == "none") {
    return(table)
  }
  check_limits(table[["lower"]], object)
  limits <- cbind(fit = table$estimate, lwr = table$lower, upr = table$upper)
  `rownames<-`(limits, term_labels(table))
}

predict.ivdose_two_stage <- function(object, newdata, ..., interval = "none") {
  refuse_unused(...)
  if (missing(newdata) || interval != "none") {
    refuse(
      "The line gives the mean outcome at the doses in `newdata`, without limits. For those of its ",
      "slope call confint(), and for those of a mean fit a curve with ivdose()."
    )
  }
  dose <- plain_vector(doses_in(newdata, object))
  # The line passes through the mean dose and the mean outcome.
  data.frame(dose = dose, estimate = object$centre[2] + object$estimate * (dose - object$centre[1]))
}

# Doses as they are given, or the treatment of the formula in each row of a data frame.
doses_in <- function(newdata, object) {
  if (!is.data.frame(newdata)) {
    return(newdata)
  }
  parts <- parts_of(object)
  treatment <- parts$treatment
  is_column <- is.name(treatment) && as.character(treatment) %in% names(newdata)
  # A call such as scale(a) would mean something else on other rows.
  if (!is_column && (is.null(treatment) || !is_arithmetic(treatment, newdata))) {
    refuse(
      "The treatment ", if (!is.null(treatment)) paste0(deparse1(treatment), " "),
      "cannot be computed from `newdata`. Give the doses themselves, as in predict(fit, c(10, 12))."
    )
  }
  unused <- intersect(all.vars(parts$controls), names(newdata))
  if (length(unused)) {
    caution(
      "Only the treatment in `newdata` is used: the answer is an average over the fitted rows' ",
      toString(unused), ". For a curve at chosen values of the covariates, call given()."
    )
  }
  eval(treatment, lapply(newdata, without_declared_missing), baseenv())
}

# The parts of the formula. A fit that was loaded from Python's file has none.
parts_of <- function(object) {
  root <- root_of(attr(object, "source"))
  # An earlier release kept only the treatment.
  if (is.null(root$formula)) list(treatment = root$treatment) else formula_parts(root$formula)
}

# The outcome or the treatment, as the formula wrote it.
role_name <- function(object, role) {
  variable_name(parts_of(object)[[role]] %or% as.name(if (role == "treatment") "dose" else role))
}

has_curve <- function(object) {
  "curve" %in% attr(object, "source")$methods
}

as.data.frame.ivdose_object <- function(x, row.names = NULL, optional = FALSE, ..., stringsAsFactors = FALSE) {
  if (has_curve(x)) {
    return(stats::predict(x, ...))
  }
  refuse_unused(...)
  fields <- unclass(x)[names(x) != "notes"]
  tables <- Filter(is.data.frame, fields)
  if (length(tables)) {
    return(tables[[1]])
  }
  for (name in intersect(c("table", "frame"), attr(x, "source")$attributes)) {
    return(x[[name]])
  }
  list2DF(Filter(function(field) is.atomic(field) && length(field) == 1, fields))
}

# A name for each row of a table of estimates.
term_labels <- function(table) {
  terms <- table[["term"]] %or% dose_labels(table[["dose"]])
  if (is.null(table[["group"]])) terms else paste(table$group, terms, sep = ": ")
}

# With R's usual seven digits, or all of them if doses would otherwise share a name.
dose_labels <- function(doses) {
  labels <- vapply(doses, format, "", digits = 7, scientific = 4)
  if (length(unique(labels)) < length(unique(doses))) as.character(doses) else labels
}

check_limits <- function(limits, object) {
  if (is.null(limits)) {
    refuse("An object of class ", class(object)[1], " has no confidence interval.")
  }
}

coef.ivdose_object <- function(object, ...) {
  table <- tidy(object, ...)
  if (is.null(table[["estimate"]])) {
    refuse("An object of class ", class(object)[1], " has no estimates.")
  }
  stats::setNames(table$estimate, term_labels(table))
}

confint.ivdose_object <- function(object, parm = NULL, level = NULL, ...) {
  if (inherits(object, "ivdose_paper_fit")) {
    refuse("The paper gives its estimator no confidence interval. ivdose() has one, under the same assumption.")
  }
  level <- level %or% object$level %or% 0.95
  if (has_curve(object) && !is.null(parm)) {
    doses <- if (is.character(parm)) utils::type.convert(parm, as.is = TRUE) else parm
    table <- tidy(object, conf.level = level, newdata = doses, ...)
  } else {
    table <- tidy(object, conf.level = level, ...)
    if (!is.null(parm)) table <- chosen_terms(table, parm)
  }
  check_limits(table[["conf.low"]], object)
  tails <- paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 4), "%")
  matrix(c(table$conf.low, table$conf.high), ncol = 2, dimnames = list(term_labels(table), tails))
}

chosen_terms <- function(table, parm) {
  rows <- stats::setNames(seq_len(nrow(table)), term_labels(table))[parm]
  if (anyNA(rows)) {
    refuse("`parm` must be the names or numbers of some of these terms: ", toString(term_labels(table)), ".")
  }
  table[rows, ]
}

vcov.ivdose_two_stage <- function(object, ...) {
  refuse_unused(...)
  matrix(object$std_error^2, dimnames = rep(list(role_name(object, "treatment")), 2))
}

vcov.ivdose_object <- function(object, newdata = NULL, ...) {
  doses <- if (!is.null(newdata)) list(doses_in(newdata, object))
  covariance <- as.matrix(ask(object, "covariance", c(doses, meant(...))))
  dimnames(covariance) <- rep(list(dose_labels(as.numeric(colnames(covariance)))), 2)
  covariance
}

nobs.ivdose_object <- function(object, use.fallback = FALSE, ...) {
  refuse_unused(...)
  if (inherits(object, "ivdose_subgroups")) {
    return(sum(vapply(object$fits, stats::nobs, 0)))
  }
  object$rows %or%
    refuse("An object of class ", class(object)[1], " does not count rows. Ask the fit that it came from.")
}

# fitted(), residuals() and their like, whose default methods would answer NULL.
refuse_row_by_row <- function(object, ...) {
  refuse(
    "ivdose estimates the mean outcome if everyone took a dose, and not each row's own outcome. So ",
    "it has no fitted values, residuals, deviance, model frame or fitting weights. For the curve at ",
    "each row's dose, call predict(fit, doses)."
  )
}

model.frame.ivdose_object <- function(formula, ...) {
  refuse_row_by_row(formula)
}
