# R's usual generics. They choose and rename what Python computed.

predict.ivdose_object <- function(object, newdata = NULL, type = c("curve", "slope"), ...) {
  method <- switch(match.arg(type), curve = "curve", slope = "derivative")
  doses <- if (!is.null(newdata)) list(doses_in(newdata, object))
  ask(object, method, c(doses, list(...)))
}

predict.ivdose_two_stage <- function(object, newdata, ...) {
  dose <- plain_vector(doses_in(newdata, object))
  # The line passes through the mean dose and the mean outcome.
  data.frame(dose = dose, estimate = object$centre[2] + object$estimate * (dose - object$centre[1]))
}

# Doses as they are given, or the treatment of the formula in each row of a data frame.
doses_in <- function(newdata, object) {
  if (!is.data.frame(newdata)) {
    return(newdata)
  }
  treatment <- treatment_of(object)
  if (is.name(treatment) && as.character(treatment) %in% names(newdata)) {
    return(newdata[[as.character(treatment)]])
  }
  # A call such as scale(a) would mean something else on other rows.
  if (is.null(treatment) || !is_arithmetic(treatment, newdata)) {
    refuse(
      "The treatment ", if (!is.null(treatment)) paste0(deparse1(treatment), " "),
      "cannot be computed from `newdata`. Give the doses themselves, as in predict(fit, c(10, 12))."
    )
  }
  eval(treatment, lapply(newdata, without_declared_missing), baseenv())
}

as.data.frame.ivdose_object <- function(x, row.names = NULL, optional = FALSE, ...) {
  source <- attr(x, "source")
  if ("curve" %in% source$methods) {
    return(stats::predict(x, ...))
  }
  fields <- unclass(x)[names(x) != "notes"]
  tables <- Filter(is.data.frame, fields)
  if (length(tables)) {
    return(tables[[1]])
  }
  if ("frame" %in% source$attributes) {
    return(x$frame)
  }
  list2DF(Filter(function(field) is.atomic(field) && length(field) == 1, fields))
}

BROOM_NAMES <- c(
  label = "term", column = "term", instrument = "term",
  adjusted_p_value = "adj.p.value", std_error = "std.error", lower = "conf.low", upper = "conf.high",
  band_lower = "band.low", band_upper = "band.high", p_value = "p.value",
  degrees_of_freedom = "df", level = "conf.level", rows = "nobs"
)

in_broom_names <- function(table) {
  renamed(table, BROOM_NAMES)
}

renamed <- function(items, new_names) {
  known <- names(items) %in% names(new_names)
  names(items)[known] <- new_names[names(items)[known]]
  items
}

# Intervals are always given. `conf.int` is there because tools that call tidy() pass it.
tidy.ivdose_object <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  if (!"curve" %in% attr(x, "source")$methods) {
    table <- in_broom_names(as.data.frame(x))
    if (!is.null(conf.level) && "conf.low" %in% names(table) && !identical(conf.level, x$level)) {
      refuse("This result has its level already. Ask for it again with level = ", conf.level, ".")
    }
    return(table)
  }
  table <- do.call(stats::predict, c(list(x, ...), level = conf.level))
  # In a curve, `rows` counts those near each dose, and is not the size of the sample.
  in_broom_names(cbind(term = as.character(table$dose), table[names(table) != "rows"]))
}

tidy.ivdose_two_stage <- function(x, conf.int = TRUE, conf.level = x$level, ...) {
  line <- as.data.frame(at_level(x, conf.level))
  columns <- c("estimate", "std_error", "p_value", "lower", "upper")
  in_broom_names(cbind(term = treatment_name(x), line[columns]))
}

at_level <- function(line, level) {
  if (level == line$level) line else line$at_level(level)
}

# The treatment as the formula wrote it, or NULL for a fit that was loaded from Python's file.
treatment_of <- function(object) {
  root_of(attr(object, "source"))$treatment
}

treatment_name <- function(object) {
  variable_name(treatment_of(object) %or% quote(dose))
}

glance.ivdose_fit <- function(x, ...) {
  test <- x$assumption_test()
  # A fit from a weighting function alone has no line.
  line <- tryCatch(x$two_stage(), ivdose_data_error = function(error) NULL)
  data.frame(
    assume = x$assume,
    assumption.p.value = test$p_value,
    linearity.p.value = x$linearity()$p_value,
    flatness.p.value = x$flatness()$p_value,
    two.stage.estimate = line$estimate %or% NA_real_,
    two.stage.std.error = line$std_error %or% NA_real_,
    first.stage.f = line$first_stage_f %or% NA_real_,
    nobs = x$rows,
    dropped = x$dropped
  )
}

glance.ivdose_comparison <- function(x, ...) {
  fits <- x$fits
  cbind(fit = names(fits), do.call(rbind, unname(lapply(fits, glance.ivdose_fit))))
}

glance.ivdose_subgroups <- glance.ivdose_comparison

glance.ivdose_two_stage <- function(x, ...) {
  data.frame(
    first.stage.f = x$first_stage_f,
    effective.f = x$effective_f,
    overidentification.p.value = x$overidentification$p_value,
    instruments = x$instruments,
    nobs = x$rows
  )
}

confint.ivdose_object <- function(object, parm = NULL, level = NULL, ...) {
  level <- level %or% object$level %or% 0.95
  table <- if (is.null(parm) || inherits(object, "ivdose_two_stage")) {
    tidy(object, conf.level = level, ...)
  } else {
    tidy(object, conf.level = level, newdata = parm, ...)
  }
  if (is.null(table[["conf.low"]])) {
    refuse("An object of class ", class(object)[1], " has no confidence interval.")
  }
  tails <- paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 4), "%")
  terms <- if (is.null(table[["group"]])) table[["term"]] else paste(table$group, table$term, sep = ": ")
  matrix(c(table$conf.low, table$conf.high), ncol = 2, dimnames = list(terms, tails))
}

coef.ivdose_two_stage <- function(object, ...) {
  stats::setNames(object$estimate, treatment_name(object))
}

vcov.ivdose_two_stage <- function(object, ...) {
  matrix(object$std_error^2, dimnames = rep(list(treatment_name(object)), 2))
}

vcov.ivdose_fit <- function(object, ...) {
  covariance <- as.matrix(ask(object, "covariance", list(...)))
  dimnames(covariance) <- rep(list(as.numeric(colnames(covariance))), 2)
  covariance
}

nobs.ivdose_object <- function(object, ...) {
  if (inherits(object, "ivdose_subgroups")) {
    return(sum(vapply(object$fits, stats::nobs, 0)))
  }
  object$rows %or% object$fits[[1]]$rows
}
