d <- study()
fit <- ivdose(y ~ x + g | a ~ z, d, assume = "triangular", seed = 1)
line <- two_stage(y ~ x + g | a ~ z, d)
both <- suppressWarnings(compare(y ~ x + g | a ~ z, d))

test_that("the generics agree with each other, and with the truth", {
  curve <- predict(fit, c(1, -1), level = 0.9)
  expect_equal(diff(curve$estimate), -2, tolerance = 0.15)
  expect_equal(predict(fit, data.frame(a = c(1, -1)), level = 0.9), curve)
  expect_equal(tidy(fit, newdata = c(1, -1), conf.level = 0.9)$conf.low, curve$lower)
  limits <- matrix(c(curve$lower, curve$upper), 2, dimnames = list(c("1", "-1"), c("5 %", "95 %")))
  expect_equal(confint(fit, c(1, -1), level = 0.9), limits)
  expect_equal(as.data.frame(fit), predict(fit))
  expect_equal(tidy(contrast(fit, 1, -1))$estimate, -diff(curve$estimate))
  expect_equal(glance(fit)$two.stage.estimate, slope_by_lm(d, "x + g"))
  expect_equal(nobs(fit), 600)
})

test_that("a dose outside the data has NA, infinite limits and a reason", {
  far <- predict(fit, 100)
  expected <- data.frame(estimate = NA_real_, upper = Inf, identified = FALSE)
  expect_identical(far[names(expected)], expected)
  expect_match(far$reason, "[a-z]")
})

test_that("newdata is put through the treatment's transformation", {
  logged <- ivdose(y ~ 1 | log(e) ~ z, transform(d, e = exp(a)), assume = "triangular")
  expect_equal(predict(logged, data.frame(e = exp(1))), predict(logged, 1))
  scaled <- two_stage(y ~ 1 | scale(a) ~ z, d)
  expect_error(predict(scaled, d[1:2, ]), "Give the doses themselves")
})

test_that("the line has the methods of a regression", {
  expect_equal(coef(line), c(a = slope_by_lm(d, "x + g")))
  expect_equal(confint(line, level = 0.8), confint(two_stage(y ~ x + g | a ~ z, d, level = 0.8), level = 0.8))
  expect_lt(diff(confint(line, level = 0.8)[1, ]), diff(confint(line)[1, ]))
  expect_equal(predict(line, mean(d$a) + 0:1)$estimate, mean(d$y) + 0:1 * line$estimate)
})

test_that("a comparison holds fits", {
  alone <- ivdose(y ~ x + g | a ~ z, d, assume = "triangular")
  expect_equal(predict(both$fits$triangular, 0), predict(alone, 0))
  expect_equal(glance(both)$fit, names(both[["fits"]]))
  expect_equal(nobs(both), 600)
})

test_that("every result prints, tidies and draws on the current device", {
  for (result in list(fit, line, both)) {
    expect_output(print(result), "least squares")
    expect_output(print(summary(result)), "least squares")
    expect_true(all(c("term", "conf.low", "conf.high") %in% names(tidy(result))))
    expect_equal(nrow(confint(result)), nrow(as.data.frame(result)))
    path <- tempfile(fileext = ".png")
    grDevices::png(path, 600, 400)
    plot(result)
    grDevices::dev.off()
    pixels <- png::readPNG(path)
    expect_gt(sum(pixels[, , 3] - pixels[, , 1] > 0.3), 100) # blue
  }
  plot(fit, file = path <- tempfile(fileext = ".pdf"))
  expect_identical(readChar(path, 4), "%PDF")
})

test_that("the scores keep the data's row names", {
  some <- d[101:600, ]
  some$y[2] <- NA
  scores <- cross_fit(y ~ x | a ~ z, some, missing = "drop", recipe = ivdose_recipe(folds = 3))
  expect_equal(row.names(scores), row.names(some)[-2])
  complete <- cross_fit(y ~ x | a ~ z, some[-2, ], recipe = ivdose_recipe(folds = 3))
  expect_equal(scores, complete, ignore_attr = "dropped")
  recipe <- ivdose_recipe(basis_size = 4, integral_rows = 50, paper = TRUE)
  paper <- cross_fit(y ~ x | a ~ z, d, weighting = ~ I(z > 0), recipe = recipe)
  expect_equal(dim(paper), c(600, 6))
})

test_that("warnings and errors are R conditions, with advice that runs in R", {
  coded <- transform(d, x = replace(x, 1:5, -999))
  warned <- expect_warning(two_stage(y ~ x | a ~ z, coded), class = "ivdose_warning")
  advice <- sub(".*give (missing_values.*)\\.$", "\\1", conditionMessage(warned))
  followed <- eval(str2lang(sprintf("slope(y ~ x | a ~ z, coded, %s)", advice)))
  expect_equal(followed, slope_by_lm(d[-(1:5), ], "x"))
  expect_error(ivdose(y ~ x | a ~ z, d, seed = 1.5), "seed", class = "ivdose_data_error")
})

test_that("results survive saveRDS into a new session", {
  questions <- quote(list(
    predict(fit, 1), format(fit), confint(line, level = 0.9), predict(both, 1), predict(part, 1),
    format(effect), predict(subgroups(fit, "g"), 1)
  ))
  results <- list(
    fit = fit, line = line, both = both, part = both$fits$additive, effect = contrast(fit, 1, 0)
  )
  path <- tempfile()
  saveRDS(list(results = results, questions = questions), path)
  printed <- in_new_session(
    sprintf("kept <- readRDS(%s)", deparse(path)),
    sprintf("saveRDS(eval(kept$questions, kept$results), %s)", deparse(path))
  )
  expect_equal(readRDS(path), eval(questions, results), info = printed)
})

test_that("a restored fit answers from its file, and is not fitted again", {
  restored <- unserialize(serialize(fit, NULL))
  attr(restored, "source")$origin$arguments <- NULL
  expect_equal(predict(restored, 1), predict(fit, 1))
})

test_that("a fit saved without its rows says so when it needs them", {
  fit$save(path <- tempfile())
  expect_equal(predict(ivdose_load(path), 1), predict(fit, 1))
  expect_error(subgroups(ivdose_load(path), "g"), "rows", class = "ivdose_data_error")
})
