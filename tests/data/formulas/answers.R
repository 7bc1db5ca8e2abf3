# What model.matrix and fixest make of each line of formulas.tsv, on data.csv.
suppressPackageStartupMessages({
  library(fixest)
  library(splines)
})
setFixest_nthreads(1)
d <- read.csv("data.csv")
formulas <- read.delim("formulas.tsv", quote = "", colClasses = "character")

design <- function(terms) {
  frame <- model.frame(as.formula(paste("~", terms)), d, na.action = na.pass)
  model.matrix(terms(frame), frame)
}

by_model_matrix <- function(covariates, effects, instruments) {
  controls <- cbind(design(covariates), design(effects))
  every <- cbind(controls, design(instruments))
  rows <- rowSums(!is.finite(every)) == 0
  short <- qr(controls[rows, , drop = FALSE], tol = 1e-9)
  long <- qr(every[rows, ], tol = 1e-9)
  moved <- qr.resid(short, d$a[rows]) - qr.resid(long, d$a[rows])
  c(
    rows = sum(rows), controls_rank = short$rank, rank = long$rank,
    controls_rss = sum(qr.resid(short, d$y[rows])^2), rss = sum(qr.resid(long, d$y[rows])^2),
    slope = sum(moved * d$y[rows]) / sum(moved^2)
  )
}

by_fixest <- function(formula) {
  fit <- feols(as.formula(formula), d, notes = FALSE, warn = FALSE, fixef.tol = 1e-10)
  coef(fit)[["fit_a"]]
}

attempt <- function(answer, width) {
  tryCatch(suppressMessages(suppressWarnings(answer)), error = function(error) rep(NA, width))
}

answers <- do.call(rbind, Map(
  function(formula, covariates, effects, instruments) {
    c(attempt(by_model_matrix(covariates, effects, instruments), 6), attempt(by_fixest(formula), 1))
  },
  formulas$formula, formulas$covariates, formulas$effects, formulas$instruments
))
colnames(answers) <- c("rows", "controls_rank", "rank", "controls_rss", "rss", "slope", "fixest")
cat("# ", R.version.string, ", fixest ", format(packageVersion("fixest")), "\n", sep = "")
write.csv(data.frame(formula = formulas$formula, signif(answers, 12)), row.names = FALSE)
