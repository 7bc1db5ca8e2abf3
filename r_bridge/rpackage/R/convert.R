# R's values to Python, and back.

# reticulate's own conversion of a data frame turns NA into TRUE, "NA" or -2147483648. So a data
# frame is saved in `folder`, and read by ivdose's reader of R's files.
to_python <- function(value, folder) {
  if (inherits(value, "ivdose_object")) {
    return(python_object(attr(value, "source")))
  }
  if (is.null(value) || is.raw(value) || inherits(value, "python.builtin.object")) {
    return(value)
  }
  if (is.data.frame(value)) {
    dir.create(folder, showWarnings = FALSE, mode = "0700")
    path <- tempfile(tmpdir = folder, fileext = ".rds")
    columns <- stats::setNames(lapply(value, plain_column), enc2utf8(names(value)))
    saveRDS(list2DF(columns), path, version = 2, compress = FALSE)
    return(python()$helpers$Table(path))
  }
  if (is.function(value)) {
    return(python()$helpers$RFunction(function_of_bytes(value)))
  }
  if (is.list(value)) {
    return(lapply(with_keys(value), to_python, folder = folder))
  }
  if (!is.atomic(value)) {
    refuse("An argument is an R ", class(value)[1], ", which Python cannot use. Give its values.")
  }
  if (anyNA(value)) {
    refuse("An argument holds NA. Leave that value out.")
  }
  if (is.matrix(value) && ncol(value) > 1) {
    return(lapply(seq_len(nrow(value)), function(row) to_python(unname(value[row, ]), folder)))
  }
  value <- plain_vector(value)
  if (length(value) == 1) value else as.list(value)
}

# A named list becomes a dict, which would keep one item of those that share a name.
with_keys <- function(items) {
  keys <- names(items)
  if (!all(nzchar(keys))) {
    refuse("A list has names for only some of its items. Name all of them, or none.")
  }
  if (anyDuplicated(keys)) {
    refuse("`", keys[anyDuplicated(keys)], "` is given twice. Give it once.")
  }
  if (is.null(keys)) items else stats::setNames(items, enc2utf8(keys))
}

# A function of doses, for Python to call. An error must return as text, and not unwind through Python.
function_of_bytes <- function(f) {
  force(f)
  function(bytes) {
    tryCatch(error = conditionMessage, {
      doses <- as_numbers(if (is.raw(bytes)) bytes else reticulate::py_to_r(bytes))
      values <- f(doses)
      if (!(is.numeric(values) || is.logical(values)) || length(values) != length(doses)) {
        stop("It must take a vector of doses, and return a number for each. Use pmin() and not min().")
      }
      writeBin(as.double(values), raw(), endian = "little")
    })
  }
}

as_numbers <- function(bytes) {
  readBin(bytes, "double", length(bytes) / 8, endian = "little")
}

# ivdose counts time in days since 1970. Names, as quantile() gives them, mean nothing to it.
plain_vector <- function(value) {
  if (inherits(value, "POSIXct")) {
    as.numeric(value) / 86400
  } else if (inherits(value, "difftime")) {
    as.numeric(value, units = "days")
  } else if (is.factor(value) || is.character(value)) {
    enc2utf8(as.character(value))
  } else {
    as.vector(unclass(value))
  }
}

plain_column <- function(column) {
  if (inherits(column, "POSIXlt")) {
    column <- as.POSIXct(column)
  }
  if (is.character(column)) {
    # As in any R model, text is a factor.
    column <- without_declared_missing(column)
    column <- factor(column, levels = unique(column[!is.na(column)]))
  }
  if (is.factor(column)) {
    # addNA() makes NA a category like any other. It needs a label that does not read as missing.
    labels <- attr(column, "levels")
    attr(column, "levels") <- enc2utf8(ifelse(is.na(labels), "(no value)", labels))
  }
  if (!is.null(names(attr(column, "labels")))) {
    names(attr(column, "labels")) <- enc2utf8(names(attr(column, "labels")))
  }
  # Other text, such as the names that sapply() leaves, is of no use and may be in any encoding.
  attr(column, "names") <- attr(column, "label") <- NULL
  column
}

# A column from haven as a bare vector, with NA for the values that SPSS declares missing.
without_declared_missing <- function(column) {
  if (!inherits(column, "haven_labelled")) {
    return(column)
  }
  values <- as.vector(unclass(column))
  values[values %in% attr(column, "na_values")] <- NA
  range <- attr(column, "na_range")
  if (!is.null(range)) {
    values[which(values >= range[1] & values <= range[2])] <- NA
  }
  values
}

# Build what `ivdose_for_r.describe` describes. `origin` says how to get the same value again.
from_python <- function(described, origin) {
  switch(described$kind,
    value = nan_as_na(described$value),
    vector = as_vector(described$values),
    numbers = nan_as_na(as_numbers(described$bytes)),
    list = as_list(described, origin),
    table = as_data_frame(described),
    figure = draw(described$object),
    object = new_object(described, origin)
  )
}

nan_as_na <- function(values) {
  if (is.double(values)) values[is.nan(values)] <- NA
  values
}

as_vector <- function(values) {
  if (is.list(values)) {
    values <- unlist(lapply(values, `%or%`, NA)) %or% character()
  }
  nan_as_na(values)
}

as_list <- function(described, origin) {
  items <- lapply(seq_along(described$items), function(position) {
    origin$path <- c(origin$path, position)
    from_python(described$items[[position]], origin)
  })
  stats::setNames(items, unlist(described$names))
}

# An index other than 0, 1, 2, ... becomes the row names, or with repeats the column `term`.
as_data_frame <- function(described) {
  table <- list2DF(stats::setNames(lapply(described$columns, from_python), unlist(described$names)))
  index <- from_python(described$index)
  if (anyDuplicated(index)) {
    table <- cbind(term = index, table)
  } else if (!identical(index, seq_along(index) - 1)) {
    row.names(table) <- format_index(index)
  }
  attributes(table) <- c(attributes(table), from_python(described$attributes, list()))
  table
}

format_index <- function(index) {
  if (is.numeric(index)) sprintf("%.17g", index) else as.character(index)
}
