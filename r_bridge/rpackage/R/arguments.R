# Arguments that other packages take and ivdose does not. None is ever ignored.

REFIT_WITH_CLUSTERS <- paste(
  "Errors are robust, and are settled when the model is fitted. To cluster them, fit with",
  "cluster = ~firm, as in update(fit, cluster = ~firm)."
)

ARGUMENT_ADVICE <- c(
  weights = "For sampling weights, fit with sample_weight = ~w.",
  na.action = "To leave out incomplete rows, fit with missing = \"drop\".",
  cluster = REFIT_WITH_CLUSTERS, vcov = REFIT_WITH_CLUSTERS, vcov. = REFIT_WITH_CLUSTERS,
  se = REFIT_WITH_CLUSTERS, se.type = REFIT_WITH_CLUSTERS,
  se.fit = "The table that predict() gives for a curve has the column std_error."
)

# What tools such as modelsummary and car pass to every model, and which changes no number.
PRESENTATION_ARGUMENTS <- c("coef_rename", "gof_map", "metrics", "verbose", "complete")

# The arguments in `...` that ask for something.
meant <- function(...) {
  given <- list(...)
  is_named <- nzchar(names_of(given))
  given[!(is_named & vapply(given, is.null, TRUE) | names_of(given) %in% PRESENTATION_ARGUMENTS)]
}

# For a method that has no use for `...`.
refuse_unused <- function(...) {
  for (name in names_of(meant(...))) {
    if (nzchar(name)) refuse_argument(name) else refuse("An argument without a name is not used.")
  }
}

refuse_argument <- function(name, known = NULL) {
  advice <- if (name %in% names(ARGUMENT_ADVICE)) {
    ARGUMENT_ADVICE[[name]]
  } else if (length(known)) {
    paste0("The arguments are ", toString(known), ".")
  }
  refuse(paste(c(sprintf("There is no argument `%s` here.", name), advice), collapse = " "))
}

names_of <- function(items) {
  names(items) %or% character(length(items))
}
