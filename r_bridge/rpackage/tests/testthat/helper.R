# A linear first stage, and the curve a + a^2 / 4.
study <- function(n = 600) {
  set.seed(1)
  d <- data.frame(z = rnorm(n), u = rnorm(n), x = rnorm(n), firm = seq_len(n) %% 40)
  d$g <- sample(c("north", "south", "NA"), n, replace = TRUE)
  d$k <- sample(6L, n, replace = TRUE)
  d$a <- d$z + d$u / 2 + rnorm(n) / 2
  d$y <- d$a + d$a^2 / 4 + d$u + d$x * (d$k > 3) + (d$g == "NA") + rnorm(n)
  d
}

# Two-stage least squares from two calls of lm(), which shares nothing with ivdose.
slope_by_lm <- function(d, controls = "1", instruments = "z", outcome = "y") {
  rows <- stats::complete.cases(
    stats::model.frame(stats::reformulate(c(controls, instruments, "a"), outcome), d, na.action = NULL)
  )
  d <- d[rows, ]
  d$fitted <- stats::fitted(stats::lm(stats::reformulate(c(controls, instruments), "a"), d))
  stats::coef(stats::lm(stats::reformulate(c(controls, "fitted"), outcome), d))[["fitted"]]
}

slope <- function(formula, d, ...) {
  two_stage(formula, d, missing = "drop", ...)$estimate
}

refused <- function(call, cause) {
  expect_error(call, cause, fixed = TRUE, class = "ivdose_error")
}

# Run lines of R in a new session, and return what they print.
in_new_session <- function(..., env = character()) {
  script <- tempfile(fileext = ".R")
  writeLines(c("library(ivdose)", ...), script)
  libraries <- paste0("R_LIBS=", shQuote(paste(.libPaths(), collapse = .Platform$path.sep)))
  rscript <- file.path(R.home("bin"), "Rscript")
  system2(rscript, shQuote(script), stdout = TRUE, stderr = TRUE, env = c(libraries, "R_TESTS=", env))
}

# Skip without a suggested package, unless the check was told that all of them are there.
need <- function(package) {
  if (Sys.getenv("_R_CHECK_FORCE_SUGGESTS_") != "true") skip_if_not_installed(package)
}
