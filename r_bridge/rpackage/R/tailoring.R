# Who should get which dose.

# The first argument has a dot, so that no covariate's name is taken for it.
given <- function(.object, ...) {
  values <- list(...)
  if (length(values) == 1 && is.null(names(values)) && is.list(values[[1]])) {
    values <- as.list(values[[1]])
  }
  if (!length(values) || !all(nzchar(names_of(values)))) {
    refuse("Name each covariate, as in given(fit, age = 40).")
  }
  asker("given")(.object, values)
}

effect_by <- function(object, column, a1, a0, ...) {
  asker("effect_by")(object, covariates_named(column), a1, a0, ...)
}

dose_rule <- function(object, goal = "highest", on = NULL, ...) {
  asker("dose_rule")(object, goal, covariates_named(on), ...)
}

shift <- function(object, change, ...) {
  if (!inherits(object, "ivdose_object")) {
    refuse("This shift() is ivdose's, and takes a fit. To lag a column, write data.table::shift().")
  }
  ask(object, "shift", list(change, ...))
}

reached <- function(object) {
  asker("reached")(object)
}

covariates_named <- function(columns) {
  if (inherits(columns, "formula")) vapply(split_at(columns[[length(columns)]], "+"), variable_name, "") else columns
}

predict.ivdose_dose_rule <- function(object, newdata, ...) {
  refuse_unused(...)
  if (missing(newdata) || !is.data.frame(newdata)) {
    refuse("Give `newdata`, a data frame with the covariates ", toString(object$on), ".")
  }
  absent <- setdiff(object$on, names(newdata))
  if (length(absent)) {
    refuse(
      "The rule uses ", toString(absent), ", which `newdata` lacks. If that is a term which R ",
      "computed, fit with the plain column in its place."
    )
  }
  stats::setNames(as.numeric(ask(object, "predict", list(newdata[object$on]))), row.names(newdata))
}

# A rule's one estimate is its gain. The limits in its table are deciles of doses.
tidy.ivdose_dose_rule <- function(x, ...) {
  tidy(x$gain, ...)
}

tidy.ivdose_effect_by <- function(x, ...) {
  table <- NextMethod()
  values <- if (x$is_numeric) signif(table$value, 4) else table$value
  cbind(term = paste(x$column, "=", values), table)
}
