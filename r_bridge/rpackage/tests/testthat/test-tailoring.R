# In `training`, 20 hours against 10 raise the wage by 2.6 - 0.05 (age - 40).
fit <- ivdose(wage ~ age + sex | hours ~ offer, training, assume = "pooled")
rule <- dose_rule(fit, on = ~ age + sex)
effect <- effect_by(fit, ~age, 20, 10)

test_that("an effect is given at some covariates, and along one", {
  young <- contrast(given(fit, age = 25, sex = training$sex[1]), 20, 10)
  expect_equal(young$estimate, 3.35, tolerance = 0.15)
  expect_equal(contrast(given(fit, list(age = 55)), 20, 10)$estimate, 1.85, tolerance = 0.2)
  expect_lt(effect$p_value, 0.001)
  expect_equal(names(coef(effect_by(fit, "sex", 20, 10))), c("sex = female", "sex = male"))
  refused(given(fit, 25), "Name each covariate")
  refused(given(fit, age = 500), "age")
})

test_that("a rule gives new rows their doses, also after it is saved", {
  new <- data.frame(age = c(25, 55), sex = "male", other = NA, row.names = c("young", "old"))
  doses <- predict(rule, new)
  expect_gt(doses[["young"]], doses[["old"]])
  expect_equal(predict(unserialize(serialize(rule, NULL)), new), doses)
  rule$save(path <- tempfile())
  expect_equal(predict(ivdose_load(path), new[2, ]), doses[2])
  expect_equal(tidy(rule)$conf.low, rule$gain$lower)
  refused(predict(rule, new["sex"]), "The rule uses age")
  refused(predict(rule, transform(new, age = NA_integer_)), "missing")
})

test_that("a shift may be an R function, and everyone here is reached", {
  expect_equal(coef(shift(fit, function(hours) hours + 1))[[1]], shift(fit, 1)$estimate)
  refused(shift(1:3), "data.table::shift")
  expect_equal(reached(fit)$population_weights, rep(1, 2000))
})

test_that("autoplot draws an effect and a rule along a covariate", {
  need("ggplot2")
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(effect))$ymin, tidy(effect)$conf.low)
  by_sex <- ggplot2::layer_data(ggplot2::autoplot(rule, "sex"))
  expect_equal(by_sex$y, subset(rule$table, covariate == "sex")$dose)
  expect_equal(ggplot2::autoplot(rule)$labels$x, "age")
})
