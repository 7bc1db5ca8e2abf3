# Making the Python environment, and finding a Python that has ivdose.

OLDEST_PYTHON <- "3.11"
CLONE_OR_URL <- "the folder of a clone, a wheel (.whl) or a git URL"

install_ivdose <- function(from = ".", python = NULL) {
  requirement <- pip_requirement(from)
  is_update <- file.exists(own_python()) && is.null(python) && is_suitable(own_python())
  if (!is_update) {
    python <- base_python(python)
    message("Making a Python environment in ", own_environment())
    run(python, "-m", "venv", "--clear", own_environment(),
      advice = "On Debian or Ubuntu, first run: sudo apt-get install python3-venv"
    )
  }
  message("Installing ivdose and what it needs. This takes a minute or two.")
  pip <- c("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
  run(own_python(), pip, requirement)
  if (is_update) {
    # pip keeps what is installed if the new code has the same version number.
    run(own_python(), pip, "--force-reinstall", "--no-deps", requirement)
  }

  chosen <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(chosen) && chosen != own_python()) {
    caution(
      "ivdose is installed, but RETICULATE_PYTHON tells R to use ", chosen, ". To use the new ",
      "environment, remove that variable, which is often set in ~/.Renviron, and restart R."
    )
  } else if (reticulate::py_available()) {
    message("ivdose is installed. This session has started Python already, so restart R to use it.")
  } else {
    python()
    message("ivdose is ready, in this session and in later ones.")
  }
  invisible(own_python())
}

own_environment <- function() {
  file.path(path.expand(tools::R_user_dir("ivdose")), "python")
}

own_python <- function() {
  file.path(own_environment(), if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# Never a bare name: what has that name on PyPI is not this project.
pip_requirement <- function(from) {
  if (!is.character(from) || length(from) != 1 || is.na(from)) {
    refuse_setup("`from` must be ", CLONE_OR_URL, ".")
  }
  url <- sub("^([\\w.-]+@[\\w.-]+):", "ssh://\\1/", from, perl = TRUE)
  if (grepl("^[a-z+]+://", url)) {
    is_git <- !grepl("^git\\+|\\.(whl|zip|tar\\.gz)$", url)
    return(paste0("ivdose @ ", if (is_git) "git+", url))
  }
  project <- file.path(from, "pyproject.toml")
  is_clone <- file.exists(project) && 'name = "ivdose"' %in% readLines(project, warn = FALSE)
  is_built <- file.exists(from) && grepl("^ivdose-.*\\.(whl|tar\\.gz)$", basename(from))
  if (!is_clone && !is_built) {
    refuse_setup(
      "'", normalizePath(from, mustWork = FALSE), "' does not hold ivdose. `from` must be ",
      CLONE_OR_URL, ". ivdose is not on PyPI, so it cannot be installed by name."
    )
  }
  normalizePath(from)
}

# The Python to build the environment on: the one given, or the first suitable one on PATH.
base_python <- function(given) {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]]
  on_path <- list.files(folders, "^python(3(\\.[0-9]+)?)?(\\.exe)?$", full.names = TRUE)
  in_order <- on_path[order(match(dirname(on_path), folders))]
  candidates <- given %or% in_order[!startsWith(in_order, own_environment())]
  Find(is_suitable, path.expand(candidates)) %or% refuse_setup(
    "ivdose needs Python ", OLDEST_PYTHON, " or later. ",
    if (is.null(given)) "There is none on PATH. " else paste0("'", given, "' is not one. "),
    "Install one, as with reticulate::install_python(), and give its path as `python`."
  )
}

# Python itself is asked, since an older reticulate does not see an editable install.
has_ivdose <- function(python) {
  check <- "import importlib.util, sys; sys.exit(importlib.util.find_spec('ivdose') is None)"
  suppressWarnings(run_python(python, c("-c", check), FALSE)) == 0
}

is_suitable <- function(python) {
  check <- sprintf("import sys; sys.exit(sys.version_info < (%s))", chartr(".", ",", OLDEST_PYTHON))
  suppressWarnings(run_python(python, c("-c", check), FALSE)) == 0
}

run <- function(python, ..., advice = NULL) {
  said <- suppressWarnings(run_python(python, c(...), TRUE))
  if (!is.null(attr(said, "status"))) {
    message(paste(utils::tail(said, 20), collapse = "\n"))
    refuse_setup("This failed, with the output above: ", paste(c(python, ...), collapse = " "), "\n", advice)
  }
}

# On Linux, R puts the system's libraries first. A Python from elsewhere then loads the system's
# libpython in place of its own, and its pip has no SSL. The loader finds those folders anyway.
run_python <- function(python, arguments, output) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  others <- paste(grep("^(/usr)?/lib", folders, invert = TRUE, value = TRUE), collapse = ":")
  env <- if (length(folders)) paste0("LD_LIBRARY_PATH=", shQuote(others))
  system2(python, shQuote(arguments), stdout = output, stderr = output, env = env)
}

# Start a Python that has ivdose. One that lacks it is not started, since R could not then change
# to another.
start_python <- function() {
  # Left to itself, reticulate would download an environment, and that would lack ivdose.
  defaults <- c(
    RETICULATE_MINICONDA_ENABLED = "FALSE",
    RETICULATE_USE_MANAGED_VENV = if (!is_declared()) "no",
    RETICULATE_PYTHON_FALLBACK = if (file.exists(own_python())) own_python()
  )
  found <- with_defaults(defaults, reticulate::py_discover_config("ivdose"))
  if (is.null(found)) {
    stop("No Python was found.")
  }
  # reticulate also takes any environment in the working folder, which nobody chose for ivdose.
  is_chosen <- any(grepl("^RETICULATE_PYTHON(_ENV)?$|^use_python.* function$", found$forced))
  if (!is_chosen && file.exists(own_python())) {
    found$python <- own_python()
  } else if (!has_ivdose(found$python)) {
    stop("The Python at ", found$python, " cannot load ivdose.")
  }
  with_defaults(c(RETICULATE_PYTHON = found$python), reticulate::py_config())
}

# Whether the user has asked reticulate 1.41 or later for ivdose, with py_require().
is_declared <- function() {
  py_require <- get0("py_require", asNamespace("reticulate"))
  !is.null(py_require) && any(grepl("ivdose", py_require()$packages))
}

# Run code with values for those of some environment variables that are not set.
with_defaults <- function(variables, code) {
  variables <- variables[!nzchar(Sys.getenv(names(variables)))]
  if (length(variables)) {
    do.call(Sys.setenv, as.list(variables))
    on.exit(Sys.unsetenv(names(variables)))
  }
  code
}

refuse_setup <- function(...) {
  refuse(..., class = "ivdose_setup_error")
}
