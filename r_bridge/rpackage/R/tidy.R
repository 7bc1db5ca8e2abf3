# tidy() and glance(), which broom and modelsummary call.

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
tidy.ivdose_object <- function(x, conf.int = TRUE, conf.level = NULL, ..., exponentiate = FALSE) {
  if (!isFALSE(exponentiate)) {
    refuse(
      "`exponentiate` applies only to the slope of two_stage(). A curve is on the outcome's own ",
      "scale, whatever its link. For a ratio of means or of odds, call contrast(fit, a1, a0, ",
      "scale = \"ratio\") or scale = \"odds\"."
    )
  }
  if (!has_curve(x)) {
    table <- in_broom_names(as.data.frame(x, ...))
    if (!is.null(conf.level) && "conf.low" %in% names(table) && !identical(conf.level, x$level)) {
      refuse("This result has its level already. Ask for it again with level = ", conf.level, ".")
    }
    return(table)
  }
  table <- do.call(stats::predict, c(list(x, ...), level = conf.level))
  # In a curve, `rows` counts those near each dose, and is not the size of the sample.
  in_broom_names(cbind(term = dose_labels(table$dose), table[names(table) != "rows"]))
}

# As in broom, `exponentiate` leaves the standard error on the scale of the slope. The slope is the
# same at every dose, so a table may pass it the `newdata` and `reference` of the curves beside it.
tidy.ivdose_two_stage <- function(x, conf.int = TRUE, conf.level = x$level, ..., exponentiate = FALSE,
                                  newdata = NULL, reference = NULL) {
  refuse_unused(...)
  line <- if (is.null(conf.level) || conf.level == x$level) x else x$at_level(conf.level)
  table <- as.data.frame(line)[c("estimate", "std_error", "p_value", "lower", "upper")]
  if (exponentiate) {
    table[c("estimate", "lower", "upper")] <- exp(table[c("estimate", "lower", "upper")])
  }
  in_broom_names(cbind(term = role_name(x, "treatment"), table))
}

# Tools pass glance() the arguments that they pass tidy(). None of them bears on these figures,
# unless it asks for other standard errors.
refuse_other_errors <- function(...) {
  given <- list(...)
  do.call(refuse_unused, given[ARGUMENT_ADVICE[names_of(given)] %in% REFIT_WITH_CLUSTERS])
}

glance.ivdose_fit <- function(x, ...) {
  refuse_other_errors(...)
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
  cbind(fit = names(fits), do.call(rbind, unname(lapply(fits, glance, ...))))
}

# One row for each group, or for each fit of each group.
glance.ivdose_subgroups <- function(x, ...) {
  rows <- lapply(x$fits, glance, ...)
  key <- if (is.null(rows[[1]][["fit"]])) "fit" else "group"
  labels <- stats::setNames(list(rep(names(rows), vapply(rows, nrow, 0))), key)
  cbind(list2DF(labels), do.call(rbind, unname(rows)))
}

glance.ivdose_two_stage <- function(x, ...) {
  refuse_other_errors(...)
  data.frame(
    first.stage.f = x$first_stage_f,
    effective.f = x$effective_f,
    overidentification.p.value = x$overidentification$p_value,
    instruments = x$instruments,
    nobs = x$rows
  )
}
