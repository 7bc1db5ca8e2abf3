d <- study()
fit <- ivdose(y ~ x | a ~ z, d, assume = "triangular")
line <- two_stage(y ~ x | a ~ z, d)

test_that("coef, vcov, confint and predict describe the same doses", {
  curve <- predict(fit)
  expect_equal(unname(coef(fit)), curve$estimate)
  expect_equal(names(coef(fit)), rownames(vcov(fit)))
  expect_equal(names(coef(fit)), rownames(confint(fit)))
  expect_equal(confint(fit, "0.5"), confint(fit, 0.5))
  at <- predict(fit, 0:1, level = 0.9)
  limits <- matrix(c(at$estimate, at$lower, at$upper), 2, dimnames = list(0:1, c("fit", "lwr", "upr")))
  expect_equal(predict(fit, 0:1, interval = "confidence", level = 0.9), limits)
  expect_equal(confint(line, "a"), confint(line))
})

test_that("an argument that would change the answer is honoured or refused", {
  expect_equal(tidy(line, exponentiate = TRUE)$estimate, exp(slope_by_lm(d, "x")))
  expect_equal(tidy(line, exponentiate = TRUE)$conf.low, exp(confint(line)[1]))
  effect <- contrast(fit, 1, 0)
  for (result in list(fit, line, effect)) {
    for (method in list(tidy, coef, confint, as.data.frame, summary)) {
      refused(method(result, cluster = ~firm), "update(fit, cluster = ~firm)")
      refused(method(result, levle = 0.9), "no argument `levle`")
    }
    expect_equal(tidy(result, vcov = NULL, coef_rename = FALSE), tidy(result))
  }
  for (result in list(fit, line)) {
    refused(vcov(result, cluster = ~firm), "update(fit, cluster = ~firm)")
    refused(vcov(result, type = "HC3"), "`type`")
    refused(glance(result, vcov = "iid"), "`vcov`")
    refused(predict(result, 1, se.fit = TRUE), "`se.fit`")
    refused(predict(result, 1, interval = "prediction"), "mean")
    refused(fitted(result), "predict(fit, doses)")
    refused(residuals(result), "no fitted values")
    expect_warning(predict(result, d[1:2, ]), "average over the fitted rows' x", class = "ivdose_warning")
  }
  refused(vcov(line, "iid"), "without a name")
  refused(confint(line, "x"), "these terms: a")
  refused(tidy(fit, exponentiate = TRUE), "scale = \"ratio\"")
  refused(compare(y ~ x | a ~ z, d, weights = ~k), "sample_weight")
  refused(two_stage(y ~ x | a ~ z, d, level = 0.9, level = 0.8), "given twice")
})

test_that("subset is that of lm(), with terms computed from all rows", {
  d$high <- d$x > median(d$x)
  w <- replace(d$k, 1:10, NA)
  expected <- slope_by_lm(d[which(w > 2 & d$x > -0.5), ], "high")
  expect_equal(coef(two_stage(y ~ I(x > median(x)) | a ~ z, d, subset = w > 2 & x > -0.5))[[1]], expected)
  expect_equal(coef(two_stage(y ~ g | a ~ z, d, subset = -(1:50)))[[1]], slope_by_lm(d[-(1:50), ], "g"))
  kept <- d$g != "north"
  expect_equal(coef(two_stage(y ~ factor(g) | a ~ z, d, subset = kept))[[1]], slope_by_lm(d[kept, ], "g"))
  expect_equal(row.names(cross_fit(y ~ x | a ~ z, d, subset = k > 1)), row.names(d)[d$k > 1])
  refused(two_stage(y ~ x | a ~ z, d, subset = c(TRUE, FALSE)), "condition on each row")
  refused(two_stage(y ~ x | a ~ z, d, subset = k > 9), "no rows")

  part <- update(fit, subset = k > 1)
  expect_equal(placebo(part, ~u)$table, placebo(update(fit, data = d[d$k > 1, ]), ~u)$table)
})

test_that("update changes the parts of the formula that it is given", {
  expect_equal(formula(line), y ~ x | a ~ z, ignore_attr = TRUE)
  updated <- function(...) coef(update(line, ...))[[1]]
  expect_equal(updated(. ~ . + g), slope_by_lm(d, "x + g"))
  expect_equal(updated(~ . * g - x:g), slope_by_lm(d, "x + g"))
  expect_equal(updated(. - u ~ . | firm), slope_by_lm(d, "x + factor(firm)", outcome = quote(y - u)))
  expect_equal(updated(. ~ . | . ~ . + k), slope_by_lm(d, "x", "z + k"))
  expect_equal(updated(data = d[1:300, ]), slope_by_lm(d[1:300, ], "x"))
  fixed <- update(line, . ~ . | firm, cluster = ~firm)
  expect_equal(vcov(fixed), vcov(two_stage(y ~ x | firm | a ~ z, d, cluster = "firm")))
  expect_equal(vcov(update(fixed, . ~ . | 1, cluster = NULL)), vcov(line))
  expect_equal(coef(update(fixed, y ~ x | a ~ z)), coef(line))
  expect_equal(coef(update(fixed, . ~ . + g))[[1]], slope_by_lm(d, "x + g + factor(firm)"))
})

test_that("a saved result holds the variables of its formula, and not the rest of the data", {
  made <- local({
    cutoff <- 0.3
    whole <- transform(d, secret = "do not share")
    do.call(two_stage, list(y ~ pmax(x, cutoff) | a ~ z, whole))
  })
  expect_length(grepRaw("do not share", serialize(made, NULL)), 0)
  expect_equal(coef(update(made, . ~ . + g))[[1]], slope_by_lm(d, "pmax(x, 0.3) + g"))
})

test_that("a table keeps fits whose headings are blank or repeated", {
  cells <- ivdose_table(list(Main = line, line, IV = line, IV = line))$frame
  expect_equal(names(cells), c("term", "Main", "(2)", "IV (3)", "IV (4)"))
})

test_that("an R function of doses reaches Python, and its errors come back", {
  expect_equal(
    fit$average_effect(function(a) abs(a) <= 1)$estimate, fit$average_effect(c(-1, 1))$estimate,
    tolerance = 0.02
  )
  refused(fit$average_effect(function(a) stop("no such dose")), "no such dose")
  refused(fit$average_effect(function(a) min(a, 1)), "a number for each")
})

test_that("the package has a citation, and its data the curve that its help page states", {
  expect_match(format(citation("ivdose"), "text")[1], "Chen.*2026")
  pooled <- ivdose(wage ~ age | hours ~ offer, training, pooled = TRUE)
  curve <- predict(pooled, hours <- c(5, 20, 35), level = 0.99)
  truth <- 15 + 0.5 * hours - 0.008 * hours^2
  expect_true(all(curve$lower < truth & truth < curve$upper))
})
