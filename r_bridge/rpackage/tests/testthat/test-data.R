test_that("NA of every type is missing", {
  d <- study()
  covariates <- list(
    logical = d$x > 0, integer = d$k, double = d$x, character = d$g, factor = factor(d$g),
    ordered = ordered(d$k), date = as.Date("2020-01-01") + 3 * d$k,
    time = as.POSIXct("2020-01-01", tz = "UTC") + 3600 * d$k, duration = as.difftime(d$x, units = "hours")
  )
  for (type in names(covariates)) {
    d$w <- covariates[[type]]
    d$w[1:50] <- NA
    expect_error(two_stage(y ~ w | a ~ z, d), "'w' has 50 missing", class = "ivdose_data_error")
    expect_silent(found <- slope(y ~ w | a ~ z, d))
    expect_equal(found, slope_by_lm(d, "w"), label = type)
  }
})

test_that("a logical outcome with NA is not fitted as TRUE", {
  d <- study()
  d$y <- replace(d$y > 1, 1:150, NA)
  expect_equal(slope(y ~ 1 | a ~ z, d), slope_by_lm(d))
})

test_that("a factor is a category even if its labels are numbers, and NA can be a level", {
  d <- study()
  d$w <- factor(d$k)
  expect_equal(slope(y ~ w | a ~ z, d), slope_by_lm(d, "w"))
  d$v <- addNA(replace(d$w, d$k == 6, NA))
  expect_equal(two_stage(y ~ v | a ~ z, d)$estimate, slope_by_lm(d, "w"))
})

test_that("a tibble's labelled columns mean what their labels say", {
  d <- study()
  labelled <- tibble::as_tibble(d)
  labelled$k <- haven::labelled(d$k, c(one = 1, two = 2, red = 3, green = 4, blue = 5, grey = 6))
  labelled$x <- haven::labelled_spss(replace(d$x, 1:20, 99), c(refused = 99), na_values = 99)
  labelled$y <- haven::labelled(replace(d$y, 21:30, haven::tagged_na("a")))
  labelled$unused <- as.list(d$x)
  rest <- d[-(1:30), ]
  expect_equal(slope(y ~ k + x | a ~ z, labelled), slope_by_lm(rest, "factor(k) + x"))
  expect_equal(slope(y ~ I(x > 0) | a ~ z, labelled), slope_by_lm(rest, "I(x > 0)"))
})

test_that("codes for missing values are blanked before R transforms them", {
  d <- study()
  coded <- transform(d, x = replace(x, 1:20, -999))
  for (codes in list(-999, list(x = -999), c(x = -998, x = -999))) {
    found <- slope(y ~ pmax(x, 0) | a ~ z, coded, missing_values = codes)
    expect_equal(found, slope_by_lm(d[-(1:20), ], "pmax(x, 0)"))
  }
})

test_that("names and labels keep their characters, and are never evaluated", {
  d <- study()
  d[["stop('run') \\ `\u00e9"]] <- d$x
  d$g <- iconv(sub("north", "\u00e9t\u00e9", d$g), "UTF-8", "latin1")
  formula <- eval(bquote(y ~ .(as.name(names(d)[9])) + g | a ~ z))
  expect_equal(slope(formula, d), slope_by_lm(d, "x + g"))
  groups <- subgroups(ivdose(y ~ g | a ~ z, d, assume = "triangular"), "g")
  expect_setequal(names(groups$fits), c("\u00e9t\u00e9", "south", "NA"))
  expect_equal(sum(glance(groups)$nobs), 600)
  expect_equal(nobs(groups), 600)
})

test_that("text in the session's own encoding is read, in names, labels and levels", {
  skip_if_not(l10n_info()[["UTF-8"]])
  unmarked <- function(text) `Encoding<-`(text, "unknown")
  age <- unmarked("\u00e2ge")
  d <- study()
  d[[age]] <- stats::setNames(d$x, rep(age, 600))
  d$w <- haven::labelled(d$k %% 2, stats::setNames(0:1, unmarked(c("\u00e9t\u00e9", "hiver"))))
  d$g <- unmarked(sub("north", "c\u00f4te", d$g))
  found <- slope(sprintf("y ~ %s + w + g | a ~ z", age), d, missing_values = stats::setNames(list(-999), age))
  expect_equal(found, slope_by_lm(d, "x + I(k %% 2) + g"))
})
