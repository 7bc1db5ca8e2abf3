# Python's results as R objects that survive saveRDS().
#
# An object is a list of its fields. Its attribute "source" is an environment with
#   live        the Python object, whose pointer does not survive saving;
#   saved       for a fit, a comparison or a rule, the bytes of ivdose's own file, which every later release opens;
#   origin      the call that made it: a parent, a name, arguments, and a path into the result;
#   methods, attributes   the names that `$` passes on to Python;
#   formula, call, rows, data_key   if a formula made it: also its subset, and the key to its data.
# After readRDS(), such a result answers from its file. What that cannot answer, and any other object, is
# computed again from its origin.

SAVED_CLASSES <- c("Fit", "Comparison", "DoseRule")

new_object <- function(described, origin) {
  source <- new.env(parent = emptyenv())
  source$live <- described$object
  # A result that is all fields needs no way back, and so is saved without the data.
  source$origin <- if (length(c(described$methods, described$attributes))) origin
  source$methods <- unlist(described$methods)
  source$attributes <- unlist(described$attributes)
  source$text <- described$text
  if (any(SAVED_CLASSES %in% described$classes)) {
    source$saved <- attempt(python()$helpers, "saved", list(described$object))$value
  }
  names <- tolower(gsub("([a-z])([A-Z])", "\\1_\\2", unlist(described$classes)))
  origin$path <- c(origin$path, "fields")
  structure(
    from_python(described$fields, origin),
    source = source,
    class = c(paste0("ivdose_", names), "ivdose_object")
  )
}

# The source of the call that had the formula and the data, or NULL if there was none.
root_of <- function(source) {
  while (!is.null(source) && is.null(source$data_key)) {
    source <- source$origin$parent
  }
  source
}

is_alive <- function(pointer) {
  !is.null(pointer) && !reticulate::py_is_null_xptr(pointer)
}

# The Python object behind a source. With `whole`, one that still has its rows.
python_object <- function(source, whole = FALSE) {
  python()
  if (is.null(source)) {
    return(python()$ivdose)
  }
  if (!whole && !is.null(source$saved) && (is_alive(source$loaded) || !is_alive(source$live))) {
    if (!is_alive(source$loaded)) {
      source$loaded <- attempt(python()$helpers, "loaded", list(source$saved))$object
    }
    return(source$loaded)
  }
  if (!is_alive(source$live)) {
    source$live <- computed_again(source$origin)
  }
  source$live
}

computed_again <- function(origin) {
  described <- describe_member(origin$parent, origin$name, origin$arguments, quiet = TRUE)
  for (step in origin$path) {
    described <- if (step == "fields") described$fields else described$items[[as.integer(step)]]
  }
  described$object
}

describe_member <- function(source, name, arguments, quiet = FALSE) {
  if (is.null(source$saved) || is_alive(source$live) && !is_alive(source$loaded)) {
    return(attempt(python_object(source), name, arguments, quiet))
  }
  # A fit that came from Python's file has no rows to go back to.
  has_rows <- source$origin$name != "load"
  # A comparison's file lacks the local fit, which is made only when it is asked for.
  needs_rows <- has_rows && name == "fits"
  tryCatch(
    attempt(python_object(source, whole = needs_rows), name, arguments, quiet),
    ivdose_data_error = function(error) {
      if (!has_rows) stop(error)
      attempt(python_object(source, whole = TRUE), name, arguments, quiet)
    }
  )
}

# Call a method of an object, or with NULL a function of the Python package.
ask <- function(object, name, arguments = list()) {
  source <- attr(object, "source")
  if (!is.null(object) && !name %in% c(source$methods, source$attributes)) {
    refuse("An object of class ", class(object)[1], " has no ", name, "().")
  }
  origin <- list(parent = source, name = name, arguments = arguments)
  result <- from_python(describe_member(source, name, arguments), origin)
  if (is.null(result)) invisible(NULL) else result
}

`$.ivdose_object` <- function(x, name) {
  source <- attr(x, "source")
  if (name == "placebo") {
    function(...) placebo(x, ...)
  } else if (name %in% source$methods) {
    function(...) ask(x, name, list(...))
  } else if (name %in% source$attributes) {
    ask(x, name)
  } else {
    .subset2(x, name)
  }
}

`[[.ivdose_object` <- function(x, i, ...) {
  if (is.character(i)) `$.ivdose_object`(x, i) else .subset2(x, i)
}

.DollarNames.ivdose_object <- function(x, pattern = "") {
  source <- attr(x, "source")
  grep(pattern, c(names(x), source$attributes, source$methods), value = TRUE)
}

format.ivdose_object <- function(x, ...) {
  source <- attr(x, "source")
  in_r_terms(source$text %or% attempt(python()$helpers, "text", list(x))$value)
}

print.ivdose_object <- function(x, ...) {
  text <- format(x)
  writeLines(if (grepl("\n", text)) text else strwrap(text, getOption("width")))
  invisible(x)
}

summary.ivdose_object <- function(object, ...) {
  has_summary <- "summary" %in% attr(object, "source")$methods
  if (!has_summary) refuse_unused(...)
  text <- if (has_summary) in_r_terms(ask(object, "summary", list(...))) else format(object)
  structure(text, class = "ivdose_summary")
}

print.ivdose_summary <- function(x, ...) {
  writeLines(unclass(x))
  invisible(x)
}
