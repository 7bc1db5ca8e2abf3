test_that("terms mean what they mean to lm()", {
  d <- study()
  cutoff <- 0.3
  controls <- c(
    "g * x", "factor(k):x + g", "x:I(k > 3)", "poly(x, 3)", "cut(x, 4)", "log(k + 1) + I(-x^2)",
    "splines::ns(x, 3) * g", "(x + k) * g - k", "I(g %in% c('north', 'NA'))", "g / x"
  )
  for (each in controls) {
    expect_equal(slope(sprintf("y ~ %s | a ~ z", each), d), slope_by_lm(d, each), label = each)
  }
  expect_equal(slope(y ~ pmax(x, cutoff) | a ~ z, d), slope_by_lm(d, "pmax(x, 0.3)"))
  both <- cbind(d$x, d$k)
  expect_equal(slope(y ~ both[, 1] | a ~ z, d), slope_by_lm(d, "x"))
  expect_equal(slope(y ~ g | a ~ z * g, d), slope_by_lm(d, "g", "z * g"))
})

test_that("the outcome is arithmetic, as it is to lm()", {
  d <- study()
  for (each in c("y - u", "y / 100", "y + u * k", "-y", "(y + 1)^2", "y / sd(y)", "y %% 2")) {
    expect_equal(slope(sprintf("%s ~ x | a ~ z", each), d), slope_by_lm(d, "x", outcome = str2lang(each)), label = each)
  }
})

test_that("Python's arithmetic is R's", {
  d <- transform(study(), pi = x^2, e = exp(x), np = k, center = u)
  terms <- c(
    "I(-x^2)", "I(2^-x)", "I(k^x^2 / 1e9)", "I(x - k - u)", "I(x / k * u)", "I(x / -k)", "I(1e-3 + k / 4L)",
    "log(k, 2)", "log2(k)", "log10(k)", "log1p(k)", "asinh(x)", "sqrt(abs(x))", "I(pi * x)", "log(e)", "I(np * center)"
  )
  for (each in terms) {
    d$outcome <- d$y + eval(str2lang(each), d)
    found <- slope(sprintf("I(y + %s) ~ 1 | a ~ z", each), d)
    expect_equal(found, slope_by_lm(d, outcome = "outcome"), label = each)
  }
  log <- function(x) x^2
  expect_equal(slope(y ~ log(k) | a ~ z, d), slope_by_lm(d, "I(k^2)"))
})

test_that("a lag that shifts no rows is refused, and one that does is used", {
  d <- study()
  d$stale <- stats::lag(d$z, -1)
  for (each in c("lag(z)", "stats::lag(z, -1)", "I(z - lag(z) > 0)", "ave(z, firm, FUN = lag)", "stale")) {
    refused(slope(sprintf("y ~ 1 | a ~ %s", each), d), "shifts no rows")
  }
  lag <- function(x) c(NA, head(x, -1))
  d$before <- lag(d$x)
  expect_equal(slope(y ~ lag(x) | a ~ z, d), slope_by_lm(d, "before"))
})

test_that("fixest's additions work without fixest", {
  d <- study()
  expect_equal(slope(y ~ x^2 | firm + g^k | a ~ z, d), slope_by_lm(d, "I(x^2) + factor(firm) + g:factor(k)"))
  expect_equal(
    slope(y ~ i(g, x, ref = "south") | a ~ z, d),
    slope_by_lm(d, "I(x * (g == 'north')) + I(x * (g == 'NA'))")
  )
})

test_that("clusters and weights are names or formulas", {
  d <- transform(study(), cell = paste(firm, g), w = 1 / k)
  by_name <- two_stage(y ~ x | a ~ z, d, cluster = "cell", sample_weight = "w")
  by_formula <- two_stage(y ~ x | a ~ z, d, cluster = ~ firm^g, sample_weight = ~ I(1 / k))
  expect_equal(tidy(by_formula), tidy(by_name))
  expect_false(isTRUE(all.equal(vcov(by_name), vcov(two_stage(y ~ x | a ~ z, d, sample_weight = ~w)))))
})

test_that("a refusal names its cause", {
  d <- study()
  refused(ivdose(y ~ a + x | z + x, d), "treatment ~ instruments")
  refused(ivdose(y ~ x | a + u ~ z + k, d), "one endogenous variable")
  refused(ivdose(y ~ I(a^2) | a ~ z, d), "second endogenous variable")
  refused(ivdose(y ~ cut(a, 3) | a ~ z, d), "second endogenous variable")
  refused(ivdose(y ~ frim | a ~ z, d), "Did you mean 'firm'")
  refused(ivdose(y ~ (x + k)^2 | a ~ z, d), "to fixest a power")
  refused(ivdose(y ~ offset(x) | a ~ z, d), "offset")
  refused(ivdose(y ~ x | firm[k] | a ~ z, d), "Varying slopes")
  refused(ivdose(log(y) ~ x | a ~ z, d), "undefined")
  refused(ivdose(y ~ x | a ~ z, d, weights = ~k), "sample_weight")
  refused(ivdose(y ~ x | a ~ z, d, cluster = d$firm), "one-sided formula")
  refused(ivdose(y ~ x | a ~ z, d, smooth = NA), "NA")
  refused(ivdose(y ~ x | a ~ z, d, sede = 1), "sede")
})
