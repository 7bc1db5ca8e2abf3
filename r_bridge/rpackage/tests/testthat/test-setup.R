attempted <- c(
  "cat(ivdose_available(), reticulate::py_available(), '\\n')",
  "tryCatch(two_stage(wage ~ 1 | hours ~ offer, training), ivdose_setup_error = function(e) cat(conditionMessage(e)))"
)

empty <- tempfile()
system2(reticulate::py_discover_config()$python, c("-m", "venv", "--without-pip", shQuote(empty)))

# In a session with no Python chosen, whose first Python on PATH lacks ivdose.
unconfigured <- function(..., home = tempfile()) {
  chosen <- c("RETICULATE_PYTHON", "PYTHONPATH", "VIRTUAL_ENV", "R_SESSION_INITIALIZED")
  in_new_session(
    sprintf("Sys.unsetenv(%s)", deparse1(chosen)),
    sprintf("Sys.setenv(PATH = '%1$s/bin:/usr/bin:/bin', HOME = '%2$s', R_USER_DATA_DIR = '%2$s')", empty, home),
    ...
  )
}

test_that("a Python that does not exist is named", {
  printed <- in_new_session(attempted, env = paste0("RETICULATE_PYTHON=", file.path(empty, "absent")))
  expect_match(printed, "^FALSE FALSE", all = FALSE)
  expect_match(printed, "absent.*does not exist", all = FALSE)
  expect_match(printed, "RETICULATE_PYTHON chose", all = FALSE)
})

test_that("with no Python chosen, nothing is downloaded or started, and the message says what to call", {
  skip_on_os("windows")
  dir.create(home <- tempfile())
  printed <- unconfigured(attempted, home = home)
  expect_match(printed, "^FALSE FALSE", all = FALSE)
  expect_match(printed, "cannot load ivdose", all = FALSE)
  expect_match(printed, "call install_ivdose(", fixed = TRUE, all = FALSE)
  expect_length(list.files(home, recursive = TRUE, all.files = TRUE), 0)
})

test_that("ivdose is installed from a clone, a wheel or a URL, and never by name", {
  dir.create(clone <- tempfile())
  refused(install_ivdose("ivdose"), "not on PyPI")
  refused(install_ivdose("ivdose==0.1.0"), "not on PyPI")
  refused(install_ivdose(clone), "does not hold ivdose")
  writeLines('name = "ivdose"', file.path(clone, "pyproject.toml"))
  refused(install_ivdose(clone, python = file.path(clone, "python")), "is not one")
  file.create(wheel <- file.path(clone, "ivdose-0.1.0-py3-none-any.whl"))
  requirements <- c(
    "https://example.invalid/ivdose.git" = "ivdose @ git+https://example.invalid/ivdose.git",
    "git+file:///ivdose@v1" = "ivdose @ git+file:///ivdose@v1",
    "git@example.invalid:team/ivdose" = "ivdose @ git+ssh://git@example.invalid/team/ivdose",
    stats::setNames(normalizePath(c(clone, wheel)), c(clone, wheel))
  )
  expect_equal(vapply(names(requirements), pip_requirement, ""), requirements)
})
