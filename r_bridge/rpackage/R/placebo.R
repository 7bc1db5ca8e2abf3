# Placebo tests, which need columns that the fit did not use.
#
# Only the columns of the model go to Python and into a saved result. So the whole data frame is
# remembered outside the result, for as long as that lives, and the fit is repeated with more columns.

placebo <- function(object, columns, ..., data = NULL) {
  source <- attr(object, "source")
  root <- root_of(source)
  if (!"placebo" %in% source$methods || is.null(root)) {
    refuse("placebo() takes a fit that ivdose() or compare() made.")
  }
  fitted <- root$origin$arguments[[1]]
  if (!is.character(columns) || !all(columns %in% names(fitted))) {
    data <- checked_data(data %or% session$data[[root$data_key]], fitted, root$rows)
    model <- new_model(data, NULL, root$origin$arguments[["missing_values"]])
    columns <- column_names(columns, "columns", model)
    added <- setdiff(columns, names(fitted))
    attr(object, "source") <- with_more_columns(source, in_rows(list2DF(model$columns), root$rows)[added])
  }
  ask(object, "placebo", list(as.list(columns), ...))
}

remember_data <- function(source, data) {
  source$data_key <- basename(tempfile())
  session$data[[source$data_key]] <- data
  reg.finalizer(source, forget_data)
}

forget_data <- function(source) {
  session$data[[source$data_key]] <- NULL
}

checked_data <- function(data, fitted, rows) {
  if (is.null(data)) {
    refuse("A restored fit holds only the columns that it used. Give the whole data frame as `data`.")
  }
  used <- if (is.data.frame(data)) in_rows(data, rows)
  is_unchanged <- function(name) identical(as.vector(used[[name]]), as.vector(fitted[[name]]))
  shared <- intersect(names(fitted), names(data))
  if (NROW(used) != nrow(fitted) || !all(vapply(shared, is_unchanged, TRUE))) {
    refuse("`data` must have the rows that were fitted, unchanged and in the same order.")
  }
  data
}

# A source with no Python object yet, which will be computed from the data with these columns added.
with_more_columns <- function(source, columns) {
  origin <- source$origin
  if (is.null(origin$parent)) {
    origin$arguments[[1]] <- list2DF(c(origin$arguments[[1]], columns))
  } else {
    origin$parent <- with_more_columns(origin$parent, columns)
  }
  kept <- list(origin = origin, methods = source$methods)
  list2env(kept, parent = emptyenv())
}
