# Calls into Python, and their errors and warnings as R conditions.

session <- new.env(parent = emptyenv())
session$data <- list()

# The Python modules `ivdose` and `helpers`, which are loaded on first use.
python <- function() {
  if (is.null(session$modules)) {
    session$modules <- tryCatch(load_modules(), error = refuse_setup)
  }
  session$modules
}

load_modules <- function() {
  ivdose <- reticulate::import("ivdose", convert = FALSE)
  # Run from a folder that has a subfolder called ivdose, Python imports that as an empty package.
  if (!reticulate::py_has_attr(ivdose, "table")) {
    stop("The ivdose that Python found is incomplete, or older than this R package.")
  }
  folder <- system.file("python", package = "ivdose", mustWork = TRUE)
  list(ivdose = ivdose, helpers = reticulate::import_from_path("ivdose_for_r", folder, convert = FALSE))
}

refuse_setup <- function(cause) {
  found <- if (reticulate::py_available()) {
    sprintf("R is using the Python at %s, which cannot load ivdose.", reticulate::py_config()$python)
  } else {
    "R could not start Python."
  }
  refuse(
    found, " With Python 3.11 or later, run this in a shell, in a clone of ivdose:\n",
    "  python3 -m venv ~/.virtualenvs/ivdose\n",
    "  ~/.virtualenvs/ivdose/bin/pip install .\n",
    "Then restart R, and before anything else run:\n",
    "  Sys.setenv(RETICULATE_PYTHON = path.expand(\"~/.virtualenvs/ivdose/bin/python\"))\n",
    "On Windows, the folder is Scripts and not bin. The cause was: ", trimws(conditionMessage(cause)),
    class = "ivdose_setup_error"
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
  folder <- tempfile("ivdose")
  on.exit(unlink(folder, recursive = TRUE))
  converted <- lapply(arguments, to_python, folder = folder)
  is_named <- nzchar(names(arguments) %or% character(length(arguments)))
  answer <- reticulate::py_to_r(
    python()$helpers$attempt(target, name, unname(converted[!is_named]), converted[is_named])
  )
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
    "\\bivdose_fit\\b" = "ivdose",
    "\\bivdose\\.(two_stage|compare|cross_fit)\\b" = "\\1",
    "\\bfit\\.(\\w+\\()" = "fit$\\1",
    "=True\\b" = "=TRUE",
    "=False\\b" = "=FALSE",
    "=\\{('[^']*'):\\s\\[([^]]*)\\]\\}" = "=list(\\1 = c(\\2))",
    "(\\w)=\\[([^]]*)\\]" = "\\1=c(\\2)",
    "\\bpandas\\.qcut\\b" = "cut()"
  )
  for (pattern in names(respellings)) {
    text <- gsub(pattern, respellings[[pattern]], text, perl = TRUE)
  }
  text
}

`%or%` <- function(value, otherwise) if (is.null(value)) otherwise else value
