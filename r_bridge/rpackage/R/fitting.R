# The entry points. Every argument in `...` goes to the Python function of the same purpose.

ivdose <- function(formula, data, ...) {
  estimate("fit", formula, data, list(...))
}

two_stage <- function(formula, data, ...) {
  estimate("two_stage", formula, data, list(...))
}

compare <- function(formula, data, ...) {
  estimate("compare", formula, data, list(...))
}

cross_fit <- function(formula, data, ...) {
  scores <- estimate("cross_fit", formula, data, list(...))
  # Python labels a row by its position, from 0, and leaves out the incomplete ones.
  is_counted_from_one <- is.integer(attr(scores, "row.names"))
  positions <- as.numeric(row.names(scores)) + if (is_counted_from_one) 0 else 1
  row.names(scores) <- attr(data, "row.names")[positions]
  scores
}

estimate <- function(name, formula, data, options) {
  formula <- as_formula(formula, parent.frame(2))
  result <- ask(NULL, name, model_arguments(formula, data, options))
  if (inherits(result, "ivdose_object")) {
    source <- attr(result, "source")
    source$treatment <- formula_parts(formula)$treatment
    remember_data(source, data)
  }
  result
}

as_formula <- function(formula, caller) {
  is_text <- is.character(formula) && length(formula) == 1
  if (is_text) stats::as.formula(formula, env = caller) else formula
}

ivdose_recipe <- function(..., paper = FALSE) {
  default <- ask(NULL, "Recipe", if (paper) list() else list(...))
  if (paper) ask(default, "paper", list(...)) else default
}

ivdose_table <- function(fits, ...) {
  if (inherits(fits, "ivdose_object")) {
    fits <- list(fits)
  }
  ask(NULL, "table", list(fits, ...))
}

ivdose_load <- function(path) {
  ask(NULL, "load", list(path.expand(path)))
}

ivdose_call <- function(.name, ...) {
  ask(NULL, .name, list(...))
}
