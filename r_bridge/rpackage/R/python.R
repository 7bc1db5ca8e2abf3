# Calls into Python, and their errors and warnings as R conditions.

session <- new.env(parent = emptyenv())
session$data <- list()

# The Python modules `ivdose` and `helpers`, which are loaded on first use.
python <- function() {
  if (is.null(session$modules)) {
    session$modules <- tryCatch(load_modules(), error = refuse_without_python)
  }
  session$modules
}

load_modules <- function() {
  if (!reticulate::py_available()) {
    start_python()
  }
  ivdose <- reticulate::import("ivdose", convert = FALSE)
  # Run from a folder that has a subfolder called ivdose, Python imports that as an empty package.
  if (!reticulate::py_has_attr(ivdose, "table")) {
    stop("The ivdose that Python found is incomplete, or older than this R package.")
  }
  folder <- system.file("python", package = "ivdose", mustWork = TRUE)
  list(ivdose = ivdose, helpers = reticulate::import_from_path("ivdose_for_r", folder, convert = FALSE))
}

refuse_without_python <- function(cause) {
  has_started <- reticulate::py_available()
  refuse_setup(
    if (has_started) sprintf("R has started the Python at %s, which cannot load ivdose. ", reticulate::py_config()$python),
    trimws(conditionMessage(cause)), "\n",
    if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) "The variable RETICULATE_PYTHON chose that Python, so remove it. ",
    if (file.exists(own_python())) {
      paste0("install_ivdose() has made ", own_python(), ". To use it, restart R and call ivdose before any other use of Python.")
    } else {
      paste0("To set up, call install_ivdose(from) with ", CLONE_OR_URL, ".")
    }
  )
}

ivdose_available <- function() {
  tryCatch(is.list(python()), ivdose_setup_error = function(error) FALSE)
}

refuse <- function(..., class = "ivdose_data_error") {
  stop(errorCondition(paste0(...), class = c(class, "ivdose_error")))
}

caution <- function(...) {
  warning(warningCondition(paste0(...), class = "ivdose_warning"))
}

# Call the method `name` of a Python object, or get its attribute. Returns the description of the
# result that `ivdose_for_r.describe` gives.
attempt <- function(target, name, arguments = list(), quiet = FALSE) {
  helpers <- python()$helpers # before any call of reticulate, which would start a Python of its own choice
  folder <- tempfile("ivdose")
  on.exit(unlink(folder, recursive = TRUE))
  is_named <- nzchar(names_of(arguments))
  known <- if (any(is_named)) reticulate::py_to_r(helpers$keywords(target, name))
  for (unknown in if (!is.null(known)) setdiff(names(arguments)[is_named], known)) {
    refuse_argument(unknown, unlist(known))
  }
  positional <- to_python(unname(arguments[!is_named]), folder)
  named <- to_python(arguments[is_named], folder)
  libraries <- paste(.libPaths(), collapse = .Platform$path.sep)
  answer <- reticulate::py_to_r(helpers$attempt(target, name, positional, named, libraries))
  if (!quiet) {
    for (issued in answer$warnings) caution(in_r_terms(issued$message))
  }
  if (!is.null(answer$error)) {
    class <- switch(answer$error$type,
      DataError = "ivdose_data_error",
      BackendError = "ivdose_backend_error",
      "ivdose_python_error"
    )
    refuse(in_r_terms(answer$error$message), class = class)
  }
  answer$value
}

# Python's messages and summaries give advice in Python's spelling, and count rows from 0 as well.
in_r_terms <- function(text) {
  respellings <- c(
    "\\s\\(--[^()]*\\)" = "",
    ",\\sor\\s--[a-z-]+" = "",
    "\\s\\(index\\s\\d+\\)" = "",
    "\\s\\(ivdose\\stwo-stage\\)" = "",
    "\\bivdose\\.(fit|table)\\b" = "ivdose_\\1",
    "\\bivdose_fit\\(" = "ivdose(",
    "\\bivdose_fit\\b" = "ivdose()",
    "\\bivdose\\.(two_stage|compare|paper_fit|cross_fit)\\b" = "\\1",
    "\\bivdose\\.Recipe\\.paper\\(\\)" = "ivdose_recipe(paper = TRUE)",
    "\\bfit\\.(\\w+\\()" = "fit$\\1",
    "=True\\b" = "=TRUE",
    "=False\\b" = "=FALSE",
    "=\\{('[^']*'):\\s\\[([^]]*)\\]\\}" = "=list(\\1 = c(\\2))",
    "(\\w)=\\[([^]]*)\\]" = "\\1=c(\\2)",
    "\\sRBackend\\([^)]*\\)\\ssilences\\sthis\\." = "",
    "\\bpandas\\.qcut\\b" = "cut()"
  )
  for (pattern in names(respellings)) {
    text <- gsub(pattern, respellings[[pattern]], text, perl = TRUE)
  }
  text
}

`%or%` <- function(value, otherwise) if (is.null(value)) otherwise else value
