# modelsummary asks the packages parameters and performance before it tries tidy() and glance().

# The default method would build limits from coef() and vcov(), which fail under a weak instrument.
model_parameters.ivdose_object <- function(model, ...) {
  refuse("The limits of ivdose do not come from its standard errors. Call tidy() for them.")
}

# The foot of a table: one row, as text, since modelsummary prints all digits of a number it does not know.
model_performance.ivdose_object <- function(model, ...) {
  if (!inherits(model, c("ivdose_fit", "ivdose_two_stage", "ivdose_comparison", "ivdose_subgroups"))) {
    return(data.frame(row.names = 1))
  }
  refuse_other_errors(...)
  figures <- if (inherits(model, c("ivdose_fit", "ivdose_two_stage"))) {
    glance(model)
  } else {
    tests <- p_values_of_tests(model)
    list2DF(c(stats::setNames(tests, paste0(names(tests), ".p.value")), nobs = stats::nobs(model)))
  }
  is_fraction <- vapply(figures, function(figure) is.numeric(figure) && isTRUE(figure %% 1 != 0), TRUE)
  figures[is_fraction] <- lapply(figures[is_fraction], format, digits = 3)
  figures
}

# The tests of the assumptions, by route or by group. The groups of a comparison share the whole sample's.
p_values_of_tests <- function(model) {
  if (inherits(model, "ivdose_comparison")) {
    return(model$tests)
  }
  fits <- model$fits
  fits[[1]]$tests %or% lapply(fits, function(fit) fit$assumption_test()$p_value)
}
