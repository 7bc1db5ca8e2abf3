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
    saveRDS(list2DF(lapply(value, plain_column)), path, version = 2, compress = FALSE)
    return(python()$helpers$Table(path))
  }
  if (is.list(value)) {
    return(lapply(value, to_python, folder = folder))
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
    numbers = nan_as_na(readBin(described$bytes, "double", length(described$bytes) / 8, endian = "little")),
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
