# The entry points. Every argument in `...` goes to the Python function of the same purpose.

estimator <- function(name) {
  force(name)
  function(formula, data, ..., subset) {
    call <- match.call()
    formula <- as_formula(formula, parent.frame())
    arguments <- model_arguments(formula, data, list(...))
    # As in lm(), the terms are computed from all rows, and the subset is taken afterwards.
    rows <- if (!missing(subset)) chosen_rows(substitute(subset), data, environment(formula))
    arguments[[1]] <- in_rows(arguments[[1]], rows)
    result <- ask(NULL, name, arguments)
    row_names <- attr(in_rows(data, rows), "row.names")
    if (is.data.frame(result)) {
      return(with_row_names(result, row_names))
    }
    if (name == "paper_fit") {
      result$scores <- with_row_names(result$scores, row_names)
    }
    source <- attr(result, "source")
    source$formula <- without_surroundings(formula, names(data))
    source$rows <- rows
    source$call <- storable(call, name)
    remember_data(source, data)
    result
  }
}

ivdose <- estimator("fit")
two_stage <- estimator("two_stage")
compare <- estimator("compare")
paper_fit <- estimator("paper_fit")
cross_fit <- estimator("cross_fit")

as_formula <- function(formula, caller) {
  is_text <- is.character(formula) && length(formula) == 1
  if (is_text) stats::as.formula(formula, env = caller) else formula
}

# The positions of the rows that `subset` gives, or NULL for all. As in subset(), NA does not choose.
chosen_rows <- function(subset, data, enclosure) {
  chosen <- evaluate(subset, new_model(data, enclosure))
  if (is.null(chosen)) {
    return(NULL)
  }
  rows <- if (is.logical(chosen) && length(chosen) == nrow(data)) {
    which(chosen)
  } else if (is.numeric(chosen)) {
    seq_len(nrow(data))[chosen]
  } else if (is.character(chosen)) {
    match(chosen, row.names(data))
  }
  if (is.null(rows) || anyNA(rows)) {
    refuse("`subset` must be a condition on each row, or the numbers or names of rows of `data`.")
  }
  if (!length(rows)) {
    refuse("`subset` leaves no rows.")
  }
  rows
}

in_rows <- function(data, rows) {
  if (is.null(rows)) data else data[rows, , drop = FALSE]
}

# Python labels a row by its position, from 0, and leaves out the incomplete ones.
with_row_names <- function(table, row_names) {
  is_counted_from_one <- is.integer(attr(table, "row.names"))
  row.names(table) <- row_names[as.numeric(row.names(table)) + if (is_counted_from_one) 0 else 1]
  table
}

# A call that do.call() or lapply() made does not name its function, and may hold all the data.
storable <- function(call, name) {
  call[[1]] <- str2lang(paste0("ivdose::", if (name == "fit") "ivdose" else name))
  if (is.call(call$formula)) attributes(call$formula) <- NULL
  if (!is.language(call$data)) call$data <- NULL
  call
}

ivdose_recipe <- function(..., paper = FALSE) {
  default <- ask(NULL, "Recipe", if (paper) list() else list(...))
  if (paper) ask(default, "paper", list(...)) else default
}

ivdose_table <- function(fits, ...) {
  if (inherits(fits, "ivdose_object")) {
    return(ask(NULL, "table", list(fits, ...)))
  }
  headings <- names_of(fits)
  is_blank <- is.na(headings) | !nzchar(trimws(headings))
  is_repeated <- headings %in% headings[duplicated(headings)]
  numbers <- sprintf("(%d)", seq_along(fits))
  names(fits) <- ifelse(is_blank, numbers, ifelse(is_repeated, paste(headings, numbers), headings))
  ask(NULL, "table", list(fits, ...))
}

ivdose_load <- function(path) {
  ask(NULL, "load", list(path.expand(path)))
}

ivdose_call <- function(.name, ...) {
  ask(NULL, .name, list(...))
}
