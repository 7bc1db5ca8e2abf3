# Curves as ggplot objects. The titles, the warnings and the vertical range are those of Python's figure.

# With no more doses than this, the treatment has levels, and nothing is drawn between them.
MOST_LEVELS <- 20
MOST_CATEGORIES <- 12
BLUE <- "#0072B2"
ORANGE <- "#D55E00"
ROUTE_COLOURS <- c(additive = BLUE, triangular = "#009E73", separable = "#CC79A7")
CONFOUNDED <- "Ignoring confounding"

utils::globalVariables(".data")

autoplot.ivdose_object <- function(object, ..., type = c("curve", "slope"), level = 0.95, hide = NULL) {
  if (!has_curve(object)) {
    refuse("autoplot() draws a curve, and an object of class ", class(object)[1], " has none. Try plot() or tidy().")
  }
  type <- match.arg(type)
  if (!all(hide %in% AUTOPLOT_LAYERS)) {
    refuse("`hide` takes some of ", toString(dQuote(AUTOPLOT_LAYERS, FALSE)), ".")
  }
  options <- meant(...)
  table <- tidy(object, type = type, conf.level = level, ...)
  figure <- figure_text(object, options, type, level, hide)
  has_default_doses <- is.null(options$newdata)
  is_ratio <- !identical(options$scale %or% "difference", "difference")

  layers <- if (inherits(object, "ivdose_comparison")) {
    options$newdata <- table$dose
    tables <- lapply(object$routes, function(fit) do.call(tidy, c(list(fit, type = type, conf.level = level), options)))
    comparison_layers(tables, table, level, figure$legend)
  } else if (!is.null(table[["group"]])) {
    subgroup_layers(object, table)
  } else {
    curve_layers(table, level)
  }
  ggplot2::ggplot(table, ggplot2::aes(x = .data$dose)) +
    unname(layers[!names(layers) %in% hide]) +
    (if (is_ratio) ggplot2::scale_y_log10(breaks = function(limits) grDevices::axisTicks(log10(limits), log = TRUE))) +
    # Limits under a weak instrument can be vast, and must not flatten the curve.
    ggplot2::coord_cartesian(ylim = if (has_default_doses) figure$ylim) +
    ggplot2::labs(x = figure$xlabel, y = figure$ylabel, subtitle = wrapped(figure$warning), caption = gaps_note(table))
}

# The paper's estimate, beside the doubly robust one that assumes no confounding.
autoplot.ivdose_paper_fit <- function(object, ...) {
  table <- tidy(object, ...)
  ggplot2::ggplot(table, ggplot2::aes(x = .data$dose)) +
    line_layer(table, "nuc_aipw", CONFOUNDED, linetype = "dashed") +
    line_layer(table, "estimate", "Estimate") +
    (if (any(table$identified)) estimate_colours()) +
    ggplot2::labs(
      x = object$treatment, y = paste("Mean of", object$outcome),
      subtitle = wrapped(object$notes[1]), caption = gaps_note(table)
    )
}

autoplot.ivdose_effect_by <- function(object, ...) {
  refuse_unused(...)
  along_covariate(object$table, "estimate", object$is_numeric) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey50") +
    ggplot2::labs(
      x = object$column, y = object$label,
      subtitle = wrapped(c(format(object$test), object$alerts)),
      caption = paste(sprintf("Pointwise %g%% intervals.", 100 * object$level), gaps_note(object$table))
    )
}

autoplot.ivdose_dose_rule <- function(object, column = NULL, ...) {
  refuse_unused(...)
  if (!length(object$on)) {
    refuse(object$finding)
  }
  table <- object$table
  column <- covariates_named(column) %or% names(which.max(tapply(table$dose, table$covariate, stats::sd)))
  if (!isTRUE(column %in% object$on)) {
    refuse("`column` must be one of the rule's covariates: ", toString(object$on), ".")
  }
  table <- table[table$covariate == column, ]
  table$value <- utils::type.convert(table$value, as.is = TRUE)
  along_covariate(table, "dose", is.numeric(table$value) && nrow(table) > MOST_CATEGORIES) +
    ggplot2::geom_hline(yintercept = object$single_dose, colour = "grey50", linetype = "dashed") +
    ggplot2::labs(
      x = column, y = sprintf("%s for the %s mean %s", object$treatment, object$goal, object$outcome),
      subtitle = wrapped(c(object$finding, object$alerts)),
      caption = "The mean and the middle 80% of the rule's doses. Dashed: the best single dose."
    )
}

# A line in a band along a number, or a point on a bar for each category.
along_covariate <- function(table, middle, is_numeric) {
  table[is.na(table[[middle]]), c("lower", "upper")] <- NA
  if (!is_numeric) {
    table$value <- factor(table$value, unique(table$value))
  }
  layers <- if (is_numeric) {
    list(ggplot2::geom_ribbon(fill = BLUE, alpha = 0.25), ggplot2::geom_line(colour = BLUE, na.rm = TRUE))
  } else {
    ggplot2::geom_pointrange(colour = BLUE, na.rm = TRUE)
  }
  ggplot2::ggplot(table, ggplot2::aes(.data$value, .data[[middle]], ymin = .data$lower, ymax = .data$upper)) + layers
}

AUTOPLOT_LAYERS <- c("estimate", "interval", "band", "confounded")

figure_text <- function(object, options, type, level, hide) {
  options$newdata <- NULL
  options$slopes <- if (type == "slope") TRUE
  options <- c(options, list(level = level, dose_axis = "linear", hide = c(hide, "doses")))
  figure <- describe_member(attr(object, "source"), "plot", options, quiet = TRUE)$object
  from_python(attempt(python()$helpers, "lettering", list(figure)), list())
}

curve_layers <- function(table, level) {
  interval <- sprintf("%g%% interval", 100 * level)
  band <- sprintf("%g%% uniform band", 100 * level)
  list(
    band = range_layer(table, "band.low", "band.high", band),
    interval = range_layer(table, "conf.low", "conf.high", interval),
    confounded = line_layer(table, "confounded", CONFOUNDED, linetype = "dashed"),
    estimate = line_layer(table, "estimate", "Estimate"),
    estimate_colours(),
    ggplot2::scale_fill_manual(NULL, values = stats::setNames(c(BLUE, "#7FB8D8"), c(interval, band)))
  )
}

estimate_colours <- function() {
  ggplot2::scale_colour_manual(NULL, values = stats::setNames(c(BLUE, ORANGE), c("Estimate", CONFOUNDED)))
}

# The limits that hold if any route does, and each route's own estimate. Python's legend says which
# are ruled out.
comparison_layers <- function(tables, table, level, legend) {
  labels <- vapply(names(tables), function(route) c(legend[startsWith(tolower(legend), route)], route)[1], "")
  routes <- do.call(rbind, lapply(unname(tables), `[`, c("dose", "estimate")))
  keys <- c(labels, CONFOUNDED)
  list(
    interval = range_layer(table, "conf.low", "conf.high", sprintf("%g%% limits", 100 * level)),
    confounded = line_layer(table, "confounded", CONFOUNDED, linetype = "dashed"),
    estimate = line_layer(routes, "estimate", rep(labels, each = nrow(table))),
    ggplot2::scale_colour_manual(
      NULL,
      values = stats::setNames(c(ROUTE_COLOURS[names(tables)], ORANGE), keys), breaks = unname(keys)
    ),
    ggplot2::scale_fill_manual(NULL, values = "grey50")
  )
}

subgroup_layers <- function(object, table) {
  groups <- factor(table$group, unique(table$group))
  list(
    interval = range_layer(table, "conf.low", "conf.high", groups),
    estimate = line_layer(table, "estimate", groups),
    ggplot2::labs(colour = object$column, fill = object$column)
  )
}

# A ribbon over the identified doses, or a bar at each level.
range_layer <- function(table, lower, upper, key) {
  if (is.null(table[[lower]])) {
    return(NULL)
  }
  rows <- in_runs(table, table[["identified"]] %or% TRUE, key)
  mapping <- ggplot2::aes(ymin = .data[[lower]], ymax = .data[[upper]], fill = .data$key, group = .data$run)
  bars <- rows[rows$alone, ]
  half_width <- 0.1 * max(ggplot2::resolution(table$dose, zero = FALSE), diff(range(table$dose)) / MOST_LEVELS)
  bars[c("left", "right")] <- list(bars$dose - half_width, bars$dose + half_width)
  edges <- ggplot2::aes(xmin = .data$left, xmax = .data$right)
  list(
    if (!all(rows$alone)) ggplot2::geom_ribbon(mapping, rows[!rows$alone, ], alpha = 0.25),
    if (any(rows$alone)) ggplot2::geom_rect(utils::modifyList(mapping, edges), bars, alpha = 0.25, inherit.aes = FALSE)
  )
}

# A line through the doses that have a value, or a point at each level.
line_layer <- function(table, column, key, linetype = "solid") {
  if (is.null(table[[column]])) {
    return(NULL)
  }
  rows <- in_runs(table, !is.na(table[[column]]), key)
  mapping <- ggplot2::aes(y = .data[[column]], colour = .data$key, group = .data$run)
  list(
    if (!all(rows$alone)) ggplot2::geom_line(mapping, rows[!rows$alone, ], linetype = linetype),
    if (any(rows$alone)) ggplot2::geom_point(mapping, rows[rows$alone, ])
  )
}

# The rows to draw. Each unbroken stretch of them is a `run`, so that nothing is drawn across a gap.
in_runs <- function(table, is_drawn, key) {
  table$key <- key
  table$is_drawn <- is_drawn
  table <- table[order(table$key, table$dose), ]
  table$run <- paste(table$key, cumsum(!table$is_drawn))
  rows <- table[table$is_drawn, ]
  has_levels <- length(unique(table$dose)) <= MOST_LEVELS
  rows$alone <- has_levels | !rows$run %in% rows$run[duplicated(rows$run)]
  rows
}

gaps_note <- function(table) {
  if (!all(table[["identified"]])) "Where nothing is drawn, the data do not identify the curve."
}

wrapped <- function(text) {
  if (any(nzchar(text))) paste(strwrap(in_r_terms(text), 80), collapse = "\n")
}
