d <- study(1000)
fit <- ivdose(y ~ x + g | a ~ z, d, assume = "triangular")

test_that("contrasts, a reference dose and the covariance agree", {
  effect <- contrast(fit, 1, 0)
  expect_lt(effect$p_value, 0.001)
  expect_equal(predict(fit, 1, reference = 0)$estimate, effect$estimate)
  expect_equal(contrast(fit, c(1, 2), 0)$lower[1], effect$lower)
  expect_equal(fit$contrasts(rbind(c(1, 0), c(2, 0))), contrast(fit, c(1, 2), 0))
  expect_equal(colnames(confint(contrast(fit, 1, 0, level = 0.9))), c("5 %", "95 %"))
  expect_error(confint(effect, level = 0.9), "Ask for it again")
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

test_that("a comparison answers as a fit does, and is saved", {
  both <- compare(wage ~ sex | hours ~ offer, training[1:800, ], routes = c("additive", "separable"))
  truth <- 20 * (0.5 - 0.016 * 20) / (15 + 0.5 * 20 - 0.008 * 20^2)
  limits <- elasticity(both, 20)
  expect_true(limits$lower < truth && truth < limits$upper)
  expect_equal(predict(both, 20, reference = 10)$upper, contrast(both, 20, 10)$upper)
  expect_match(summary(both, details = TRUE), "The separable route")
  expect_equal(unique(tidy(subgroups(both, "sex"), newdata = 20)$group), levels(training$sex))
  expect_equal(ncol(as.data.frame(ivdose_table(both))), 4) # the terms, the limits and two routes
  both$save(path <- tempfile())
  expect_equal(average_slope(ivdose_load(path))$lower, average_slope(both)$lower)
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

test_that("every route and its settings are passed on", {
  routes <- list(
    separable = ivdose(y ~ x | a ~ z, d, assume = "separable"),
    pooled = suppressWarnings(ivdose(y ~ x | a ~ z, d, pooled = TRUE)),
    triangular = ivdose(y ~ x | a ~ z, d, assume = "triangular")
  )
  both <- suppressWarnings(compare(y ~ x | a ~ z, d))
  for (name in names(routes)) {
    expect_equal(predict(both$fits[[name]], 1), predict(routes[[name]], 1), label = name)
  }
  one <- compare(y ~ x | a ~ z, d, routes = "triangular")
  expect_equal(names(one$fits), "triangular")
  limits <- confint(contrast(both, 1, -1))
  expect_true(limits[1] < 2 && limits[2] > 2)
  constant <- ivdose(y ~ x | a ~ z, d, assume = "triangular", varying_effect = FALSE)
  varying <- ivdose(y ~ x | a ~ z, d, assume = "triangular", varying_effect = TRUE)
  expect_lt(contrast(constant, 2, 0)$std_error, contrast(varying, 2, 0)$std_error)
})

test_that("the first stage is that of lm()", {
  stage <- first_stage(fit)
  expect_equal(tidy(stage)$term, "z")
  expect_equal(tidy(stage)$estimate, coef(lm(a ~ z + x + g, d))[["z"]])
  expect_equal(stage$reduced_form$estimate, coef(lm(y ~ z + x + g, d))[["z"]])
})

test_that("a direct effect widens the limits", {
  doubted <- direct_effect(fit, c(z = 0.2))
  expect_error(direct_effect(fit, c(x = 0.2)), class = "ivdose_data_error")
  expect_lt(contrast(doubted, 1, 0)$lower, contrast(fit, 1, 0)$lower - 0.1)
  expect_lt(confint(doubted, 1)[1], confint(fit, 1)[1])
})

test_that("a placebo may be any column of the data, also after the fit is restored", {
  d$tied <- replace(d$z + d$u > 0, 1:10, NA)
  fit <- ivdose(y ~ x + g | a ~ z, d, assume = "triangular")
  found <- tidy(placebo(fit, ~ tied + k + x))
  expect_equal(found$term, c("tied", "k", "x"))
  expect_equal(found$nobs, c(990, 1000, 1000))
  expect_equal(found$p.value < 0.001, c(TRUE, FALSE, FALSE))
  expect_equal(tidy(fit$placebo("x"))$estimate, found$estimate[3])

  restored <- unserialize(serialize(fit, NULL))
  attr(restored, "source")$data_key <- "from another session"
  expect_error(placebo(restored, "tied"), "as `data`")
  expect_error(placebo(restored, "tied", data = d[1000:1, ]), "same order")
  expect_equal(tidy(placebo(restored, c("tied", "k", "x"), data = d)), found)
  part <- compare(y ~ x + g | a ~ z, d, routes = "triangular")$fits$triangular
  expect_equal(tidy(placebo(part, ~ tied + k + x)), found)
})

test_that("a logical outcome takes a link, and gives an odds ratio", {
  logit <- ivdose(y > 1 ~ x | a ~ z, d, assume = "triangular", link = "logit")
  linear <- ivdose(y > 1 ~ x | a ~ z, d, assume = "triangular", link = "identity")
  risks <- predict(logit, c(1, 0))$estimate
  expect_false(isTRUE(all.equal(risks, predict(linear, c(1, 0))$estimate)))
  odds <- risks / (1 - risks)
  expect_equal(contrast(logit, 1, 0, scale = "odds")$estimate, odds[1] / odds[2])
})

test_that("the scores go on to the paper's smoother", {
  scores <- cross_fit(y ~ x | a ~ z, d)
  smoothed <- ivdose_call("local_linear", d$a, scores$iv_aipw, at = 0, bandwidth = 1)
  by_lm <- lm(scores$iv_aipw ~ d$a, weights = pmax(1 - d$a^2, 0))
  expect_equal(smoothed$estimate, coef(by_lm)[[1]])
})
