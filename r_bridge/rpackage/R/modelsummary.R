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
  figures <- glance(model, ...)
  if (!is.null(figures[["fit"]])) {
    tests <- stats::setNames(as.list(figures$assumption.p.value), paste0(figures$fit, ".p.value"))
    figures <- list2DF(c(tests, nobs = stats::nobs(model)))
  }
  is_fraction <- vapply(figures, function(figure) is.numeric(figure) && isTRUE(figure %% 1 != 0), TRUE)
  figures[is_fraction] <- lapply(figures[is_fraction], format, digits = 3)
  figures
}
