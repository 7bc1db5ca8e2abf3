d <- study()
fit <- ivdose(y ~ x + g | a ~ z, d, assume = "triangular")
line <- two_stage(y ~ x + g | a ~ z, d)
both <- suppressWarnings(compare(y ~ x + g | a ~ z, d, routes = c("triangular", "separable")))

# What each layer of one kind draws.
drawn <- function(plot, geom) {
  kinds <- vapply(plot$layers, function(layer) class(layer$geom)[1], "")
  lapply(unname(which(kinds == geom)), ggplot2::layer_data, plot = plot)
}

test_that("autoplot draws the numbers of predict, and can be restyled", {
  need("ggplot2")
  plot <- ggplot2::autoplot(fit, reference = 0, level = 0.9, hide = "confounded")
  curve <- subset(predict(fit, reference = 0, level = 0.9), identified)
  expect_equal(drawn(plot, "GeomLine")[[1]]$y, curve$estimate)
  expect_equal(lapply(drawn(plot, "GeomRibbon"), `[[`, "ymin"), list(curve$band_lower, curve$lower))
  slopes <- ggplot2::autoplot(fit, type = "slope", hide = "confounded")
  expect_equal(drawn(slopes, "GeomLine")[[1]]$y, subset(predict(fit, type = "slope"), identified)$estimate)
  expect_match(slopes$labels$y, "per unit")
  restyled <- plot + ggplot2::theme_minimal() + ggplot2::geom_point(ggplot2::aes(y = estimate), na.rm = TRUE)
  expect_silent(ggplot2::ggsave(tempfile(fileext = ".pdf"), restyled, width = 6, height = 4))
  refused(ggplot2::autoplot(line), "has none")
})

test_that("autoplot draws comparisons and subgroups", {
  need("ggplot2")
  plot <- ggplot2::autoplot(both, hide = "confounded")
  expect_equal(drawn(plot, "GeomRibbon")[[1]]$ymax, subset(predict(both), identified)$upper)
  routes <- unlist(predict(both)[c("triangular", "separable")])
  expect_setequal(drawn(plot, "GeomLine")[[1]]$y, routes[!is.na(routes)])
  slopes <- ggplot2::autoplot(both, type = "slope", newdata = 0:1, hide = "confounded")
  expect_setequal(drawn(slopes, "GeomPoint")[[1]]$y, sapply(both$routes, function(fit) fit$derivative(0:1)$estimate))
  groups <- subgroups(fit, "g")
  lines <- drawn(ggplot2::autoplot(groups), "GeomLine")[[1]]
  expect_length(unique(lines$colour), 3)
  expect_setequal(lines$y, subset(predict(groups), identified)$estimate)
})

test_that("autoplot joins neither levels nor the sides of a gap, and shows a rejection", {
  need("ggplot2")
  levels <- ggplot2::autoplot(fit, newdata = -1:1)
  expect_length(drawn(levels, "GeomLine"), 0)
  expect_equal(drawn(levels, "GeomPoint")[[2]]$y, predict(fit, -1:1)$estimate)
  # A binary instrument has no grip on the dose where its two densities cross.
  gapped <- suppressWarnings(ivdose(wage ~ age | hours ~ I(offer > 20), training))
  expect_length(unique(drawn(ggplot2::autoplot(gapped), "GeomRibbon")[[1]]$group), 2)
  rejected <- suppressWarnings(ivdose(y ~ x | a ~ z, study(3000)))
  expect_match(ggplot2::autoplot(rejected)$labels$subtitle, "rejected")
})

test_that("the paper's estimator keeps the rows' names, and is drawn", {
  rows <- transform(training[1001:2000, ], wage = replace(wage, 2, NA))
  paper <- suppressWarnings(paper_fit(wage ~ 1 | hours ~ offer, rows, weighting = ~offer, missing = "drop"))
  expect_equal(row.names(paper$scores), row.names(rows)[-2])
  expect_equal(tidy(paper, newdata = c(8, 32))$estimate, c(18.5, 22.8), tolerance = 0.05)
  refused(confint(paper), "no confidence interval")
  need("ggplot2")
  expect_setequal(drawn(ggplot2::autoplot(paper), "GeomLine")[[2]]$y, subset(predict(paper), identified)$estimate)
})

test_that("modelsummary prints ivdose's own limits", {
  need("modelsummary")
  results <- list(curve = fit, line = line, both = both, effect = contrast(fit, 1, 0))
  cells <- function(results, ...) {
    modelsummary::modelsummary(results, output = "data.frame", statistic = "conf.int", ...)
  }
  expect_no_warning(table <- cells(results[1:3], newdata = 1))
  for (name in names(results)) {
    limits <- if (name %in% c("curve", "both")) confint(results[[name]], 1) else confint(results[[name]])
    column <- if (name == "effect") cells(results[name])[[name]] else table[[name]]
    expect_true(sprintf("[%.3f, %.3f]", limits[1], limits[2]) %in% column, label = name)
  }
  expect_equal(unlist(table[table$term == "Num.Obs.", names(results)[1:3]], use.names = FALSE), rep("600", 3))
  expect_equal(cells(line, exponentiate = TRUE)[1, 4], sprintf("%.3f", exp(coef(line))))
  expect_gt(nrow(cells(fit)), 200)
  expect_error(suppressWarnings(cells(line, vcov = ~firm)))
})
