d <- study(1000)
fit <- ivdose(y ~ x + g | a ~ z, d, assume = "triangular")

test_that("contrasts, a reference dose and the covariance agree", {
  effect <- contrast(fit, 1, 0)
  expect_lt(effect$p_value, 0.001)
  expect_equal(predict(fit, 1, reference = 0)$estimate, effect$estimate)
  expect_equal(contrast(fit, c(1, 2), 0)$lower[1], effect$lower)
  expect_equal(fit$contrasts(rbind(c(1, 0), c(2, 0))), contrast(fit, c(1, 2), 0))
  heights <- predict(fit, 1:2)$estimate
  expect_equal(contrast(fit, 2, 1, scale = "ratio")$estimate, heights[2] / heights[1])
  covariance <- vcov(fit, c(1, 0))
  expect_equal(dimnames(covariance), list(c("1", "0"), c("1", "0")))
  expect_equal(sqrt(drop(c(1, -1) %*% covariance %*% c(1, -1))), effect$std_error)
})

test_that("the curve is found to bend, with an average slope of one", {
  expect_lt(tidy(linearity(fit))$p.value, 0.01)
  expect_equal(glance(fit)$linearity.p.value, linearity(fit)$p_value)
  expect_equal(average_slope(fit, c(-1, 1))$estimate, 1, tolerance = 0.2)
})

test_that("a table sets fits side by side, and is saved", {
  fits <- list("(1)" = fit, "(2)" = two_stage(y ~ x | a ~ z, d))
  table <- ivdose_table(fits, contrasts = list(c(1, 0)), digits = 2)
  cells <- as.data.frame(table)
  expect_equal(names(cells), c("term", "(1)", "(2)"))
  expect_equal(cells[1, "(1)"], sprintf("%.2f", contrast(fit, 1, 0)$estimate))
  table$save(path <- tempfile(fileext = ".tex"))
  expect_match(readLines(path), "begin{tabular}", fixed = TRUE, all = FALSE)
  expect_equal(format(unserialize(serialize(table, NULL))), format(table))
})

test_that("a plot takes Python's options, and R's names for its labels", {
  path <- tempfile(fileext = ".svg")
  plot(fit, reference = 0, hide = "band", xlab = "Years at school", file = path)
  expect_match(readLines(path), "Years at school", all = FALSE)
  expect_no_match(readLines(path), "uniform band")
})

test_that("a summary can be short or whole, and gives advice in R's spelling", {
  expect_gt(nchar(summary(fit, details = TRUE)), nchar(summary(fit)))
  expect_no_match(summary(fit), "True|--details")
})
