test_that("R's backend runs beside the session, in workers too, and leaves its random numbers alone", {
  need("mgcv")
  d <- study()
  before <- .Random.seed
  recipe <- ivdose_recipe(basis_size = 5, folds = 2)
  fit <- suppressWarnings(ivdose(y ~ x | a ~ z, d, backend = "r", recipe = recipe))
  expect_match(fit$engines$regression, "^mgcv")
  expect_identical(.Random.seed, before)
  in_workers <- suppressWarnings(update(fit, jobs = 2))
  expect_equal(predict(in_workers), predict(fit))
})
