attempted <- c(
  "cat(ivdose_available(), '\\n')",
  "d <- data.frame(y = 1:30, a = 1:30, z = 1:30)",
  "tryCatch(two_stage(y ~ 1 | a ~ z, d), ivdose_setup_error = function(e) cat(conditionMessage(e)))"
)

test_that("without Python, the message says what to run", {
  printed <- in_new_session(attempted, env = paste0("RETICULATE_PYTHON=", tempfile()))
  expect_match(printed, "^FALSE", all = FALSE)
  expect_match(printed, "could not start Python", all = FALSE)
  expect_match(printed, "pip install .", fixed = TRUE, all = FALSE)
})

test_that("without ivdose, the message names the Python that lacks it", {
  empty <- tempfile()
  system2(reticulate::py_exe(), c("-m", "venv", "--without-pip", shQuote(empty)))
  env <- c(paste0("RETICULATE_PYTHON=", file.path(empty, "bin", "python")), "PYTHONPATH=")
  printed <- in_new_session(attempted, env = env)
  expect_match(printed, paste0(basename(empty), ".*cannot load ivdose"), all = FALSE)
  expect_match(printed, "pip install .", fixed = TRUE, all = FALSE)
})
