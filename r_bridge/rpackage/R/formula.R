# From an R formula and a data frame to the formula and the columns that Python gets.
#
# Python reads the formula's structure, and computes plain arithmetic itself, so that its checks
# see the columns before they are transformed. Any other call means what it means in R: it is
# evaluated here, and goes to Python as a column.

FORMULA_OPERATORS <- c("~", "|", "+", "-", "*", "/", ":", "^", "(", "%in%")
ARITHMETIC <- c("+", "-", "*", "/", "^", "(")
TRANSFORMATIONS <- c("I", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "asinh")
CATEGORIES <- c("C", "factor", "as.factor")
COLUMN_ARGUMENTS <- c("cluster", "sample_weight", "weighting", "categorical")

# The arguments of a Python entry point.
model_arguments <- function(formula, data, options) {
  if (!is.data.frame(data)) {
    refuse("`data` must be a data frame or a tibble, not a ", class(data)[1], ".")
  }
  if (!all(nzchar(names_of(options)))) {
    refuse("Name every argument after `formula` and `data`, as in seed = 1.")
  }
  parts <- formula_parts(formula)
  model <- new_model(data, environment(formula), options[["missing_values"]])
  model$endogenous <- lapply(parts[c("outcome", "treatment")], function(part) {
    intersect(all.vars(part), names(data))
  })
  # Left of the tilde, operators are arithmetic: y - y0 is a change, and not y without y0.
  outcome <- if (called(parts$outcome) %in% ARITHMETIC) call("I", parts$outcome) else parts$outcome
  text <- sprintf(
    "%s ~ %s | %s ~ %s",
    translate(outcome, model, predictor = FALSE), translate(parts$controls, model),
    translate(parts$treatment, model, predictor = FALSE), translate(parts$instruments, model)
  )
  for (name in intersect(COLUMN_ARGUMENTS, names(options))) {
    options[name] <- list(column_names(options[[name]], name, model))
  }
  for (name in intersect(c("missing_values", "keep_labels"), names(options))) {
    if (!is.null(names(options[[name]]))) {
      options[[name]] <- lapply(split(options[[name]], names(options[[name]])), unlist, use.names = FALSE)
      column_names(names(options[[name]]), name, model)
    }
  }
  c(list(list2DF(model$columns), formula = text), options)
}

# R reads `y ~ x | firm | a ~ z` as `(y ~ ((x | firm) | a)) ~ z`.
formula_parts <- function(formula) {
  is_binary <- function(node, operator) called(node) == operator && length(node) == 3
  whole <- inherits(formula, "formula") && is_binary(formula, "~") && is_binary(formula[[2]], "~") &&
    is_binary(formula[[2]][[3]], "|")
  if (!whole) {
    refuse(
      "Write the formula as y ~ covariates | fixed effects | treatment ~ instruments, with one ",
      "treatment. The fixed effects may be left out, and 1 stands for no covariates, as in ",
      "y ~ 1 | a ~ z."
    )
  }
  # A formula that a program has put together may lack the brackets that its text needs.
  formula <- str2lang(deparse1(formula))
  middle <- formula[[2]][[3]]
  list(
    outcome = formula[[2]][[2]], controls = middle[[2]],
    treatment = middle[[3]], instruments = formula[[3]]
  )
}

# An environment that gathers the columns for Python.
new_model <- function(data, enclosure, codes = NULL) {
  list2env(list(data = data, enclosure = enclosure, codes = codes, columns = list()))
}

called <- function(node) {
  if (is.call(node) && is.name(node[[1]])) as.character(node[[1]]) else ""
}

quoted <- function(name) {
  reserved <- c("and", "or", "not", "in", "TRUE", "FALSE", "True", "False", "NA", "np.nan", "np.pi")
  is_plain <- grepl("^[A-Za-z][A-Za-z0-9._]*$", name, perl = TRUE) & !name %in% reserved
  ifelse(is_plain, name, paste0("`", gsub("([`\\\\])", "\\\\\\1", name), "`"))
}

# One part of the formula as text for Python. The columns that it needs are added to `model`.
translate <- function(node, model, predictor = TRUE) {
  name <- called(node)
  if (name == "^" && called(node[[2]]) == "(" && is.numeric(node[[3]])) {
    refuse(
      "To lm(), ", deparse1(node), " means the terms and their interactions, and to fixest a ",
      "power. Write the interactions with * or :, or the power inside I()."
    )
  }
  if (name %in% FORMULA_OPERATORS) {
    operands <- vapply(as.list(node)[-1], translate, "", model = model, predictor = predictor)
    return(with_operator(name, operands))
  }
  # Python has its own answer to `.`, to varying slopes and to offsets.
  if (is.numeric(node) || identical(node, quote(.)) || is_varying_slope(node, model) || name == "offset") {
    return(deparse1(node))
  }
  if (name %in% CATEGORIES && length(node) == 2) {
    return(sprintf("C(%s)", add_variable(node[[2]], model, predictor)))
  }
  if (name == "i") {
    return(translate_i(node, model))
  }
  if (is.call(node) && is_arithmetic(node, model$data) && !is_redefined(node, model$enclosure)) {
    column_names(all.vars(node), "the formula", model)
    return(arithmetic_text(node))
  }
  columns <- add_variable(node, model, predictor)
  if (length(columns) > 1) {
    return(sprintf("cbind(%s)", toString(columns)))
  }
  # In R a logical predictor is a factor, which matters in an interaction.
  is_factor <- predictor && is.logical(model$columns[[variable_name(node)]])
  if (is_factor) sprintf("C(%s)", columns) else columns
}

# fixest's firm[year], as opposed to R's own indexing, as in scores[, 1].
is_varying_slope <- function(node, model) {
  called(node) %in% c("[", "[[") && all(as.character(node)[-1] %in% names(model$data))
}

with_operator <- function(operator, operands) {
  if (operator == "(") {
    sprintf("(%s)", operands)
  } else if (length(operands) == 1) {
    paste0(operator, operands)
  } else {
    paste(operands, collapse = if (operator %in% c("^", ":")) operator else sprintf(" %s ", operator))
  }
}

# Whether a call has only numeric columns, numbers, and functions that mean the same in Python.
is_arithmetic <- function(node, data) {
  if (is.name(node)) {
    column <- data[[as.character(node)]]
    return(is.numeric(column) && is.null(dim(column)))
  }
  if (!is.call(node)) {
    return(is.numeric(node) && is.finite(node))
  }
  known <- called(node) %in% ARITHMETIC || called(node) %in% TRANSFORMATIONS && length(node) == 2
  known && all(vapply(as.list(node)[-1], is_arithmetic, TRUE, data = data))
}

# Whether the user has a function of their own under the name of one that Python would compute.
is_redefined <- function(node, enclosure) {
  is_own <- function(name) !identical(get0(name, enclosure, mode = "function"), baseenv()[[name]])
  any(vapply(intersect(all.names(node), TRANSFORMATIONS), is_own, TRUE))
}

arithmetic_text <- function(node) {
  if (!is.call(node)) {
    return(if (is.name(node)) quoted(as.character(node)) else deparse1(as.numeric(node)))
  }
  operands <- vapply(as.list(node)[-1], arithmetic_text, "")
  name <- called(node)
  if (name %in% ARITHMETIC) with_operator(name, operands) else sprintf("%s(%s)", name, operands)
}

# fixest's i(), which need not be installed.
translate_i <- function(node, model) {
  given <- tryCatch(
    as.list(match.call(function(factor_var, var, ref) NULL, node)),
    error = function(error) refuse("i() takes a category, a numeric variable and one `ref`.")
  )
  # A second argument with no column in it is the reference.
  if (is.null(given[["ref"]]) && !length(all.vars(given[["var"]]))) {
    given <- list(factor_var = given[["factor_var"]], ref = given[["var"]])
  }
  arguments <- add_variable(given[["factor_var"]], model)
  if (!is.null(given[["var"]])) {
    arguments <- c(arguments, add_variable(given[["var"]], model))
  }
  if (!is.null(given[["ref"]])) {
    references <- plain_vector(eval(given[["ref"]], model$enclosure))
    listed <- toString(vapply(references, deparse1, "", control = NULL))
    arguments <- c(arguments, sprintf(if (length(references) == 1) "ref = %s" else "ref = c(%s)", listed))
  }
  sprintf("i(%s)", paste(arguments, collapse = ", "))
}

variable_name <- function(node) {
  if (is.name(node)) as.character(node) else deparse1(node)
}

# Add a variable's columns to the model, and return their names as a formula spells them.
add_variable <- function(node, model, predictor = TRUE) {
  name <- variable_name(node)
  value <- if (is.name(node)) look_up(name, model) else evaluate(node, model, predictor)
  if (!stats::is.ts(value) && !is.null(attr(value, "tsp"))) {
    refuse_lag(name)
  }
  if (NROW(value) != nrow(model$data) || !is.atomic(value) && !inherits(value, "POSIXlt")) {
    refuse("The variable ", name, " must have one number or label in each row of the data.")
  }
  if (!is.matrix(value)) {
    model$columns[[name]] <- value
    return(quoted(name))
  }
  names <- if (ncol(value) == 1) name else sprintf("%s[%d]", name, seq_len(ncol(value)))
  model$columns[names] <- lapply(seq_along(names), function(j) as.vector(value[, j]))
  quoted(names)
}

# As in lm(), a variable is a column of the data, or else is found where the formula was written.
look_up <- function(name, model) {
  if (sum(names(model$data) == name) > 1) {
    refuse("The data has several columns called '", name, "'. Rename all but one.")
  }
  value <- model$data[[name]] %or% get0(name, model$enclosure)
  if (is.null(value) || is.function(value)) {
    refuse_unknown(name, model$data)
  }
  value
}

refuse_unknown <- function(name, data) {
  distances <- utils::adist(name, names(data), ignore.case = TRUE)
  hint <- if (any(distances <= nchar(name) / 2)) {
    sprintf("Did you mean '%s'?", names(data)[which.min(distances)])
  } else {
    sprintf("The columns are %s.", toString(names(data), width = 200))
  }
  refuse("There is no column '", name, "'. ", hint)
}

evaluate <- function(node, model, predictor = FALSE) {
  used <- intersect(all.vars(node), names(model$data))
  for (role in if (predictor) names(model$endogenous)) {
    if (length(model$endogenous[[role]]) && all(model$endogenous[[role]] %in% used)) {
      refuse(
        "The term ", deparse1(node), " is computed from the ", role, ", so it is a second ",
        "endogenous variable, and a curve has only one. Leave it out. If it is exogenous all the ",
        "same, add it to the data as a column."
      )
    }
  }
  if (uses_time_lag(node, model)) {
    refuse_lag(deparse1(node))
  }
  columns <- lapply(stats::setNames(nm = used), with_codes_blanked, model = model)
  tryCatch(eval(node, columns, model$enclosure), error = function(error) {
    refuse("The term ", deparse1(node), " cannot be computed: ", conditionMessage(error))
  })
}

# stats::lag() moves the dates of a series, and leaves each value in its row. dplyr's does shift.
uses_time_lag <- function(node, model) {
  if (called(node) == "::" || !is.call(node)) {
    is_column <- is.name(node) && as.character(node) %in% names(model$data)
    return(!is_column && identical(tryCatch(eval(node, model$enclosure), error = identity), stats::lag))
  }
  any(vapply(as.list(node), uses_time_lag, TRUE, model = model))
}

refuse_lag <- function(term) {
  refuse(
    "The term ", term, " comes from stats::lag(), which shifts no rows. Add the lagged column to the ",
    "data, as with c(NA, head(z, -1)) within each unit, and give missing = \"drop\"."
  )
}

# Python blanks the codes for missing values, but cannot once R has transformed them.
with_codes_blanked <- function(name, model) {
  column <- look_up(name, model)
  values <- without_declared_missing(column)
  codes <- unlist(if (is.null(names(model$codes))) model$codes else model$codes[names(model$codes) == name])
  labels <- attr(column, "labels")
  blank <- is.na(values) | values %in% c(codes, labels[names(labels) %in% codes])
  if (!is.null(dim(column)) || !any(blank)) {
    return(column)
  }
  column[blank] <- NA
  column
}

# The names of the columns that an argument gives, as text or as a one-sided formula. In a formula,
# `firm^year` is a category for each combination, as in fixest.
column_names <- function(given, argument, model) {
  if (is.null(given)) {
    return(NULL)
  }
  if (is.character(given) && length(given) < nrow(model$data)) {
    for (name in given) {
      if (!name %in% names(model$data)) refuse_unknown(name, model$data)
      model$columns[[name]] <- look_up(name, model)
    }
    return(given)
  }
  if (!inherits(given, "formula") || length(given) != 2) {
    refuse("Give `", argument, "` as a column's name, or as a one-sided formula such as ~firm.")
  }
  own <- new_model(model$data, environment(given), model$codes)
  for (term in split_at(given[[2]], "+")) {
    if (called(term) == "^" && argument == "cluster") {
      parts <- lapply(split_at(term, "^"), evaluate, model = own)
      ids <- lapply(parts, function(part) ifelse(is.na(part), NA, match(part, unique(part))))
      own$columns[[deparse1(term)]] <- ifelse(stats::complete.cases(ids), do.call(paste, ids), NA)
    } else {
      add_variable(term, own, predictor = FALSE)
    }
  }
  model$columns[names(own$columns)] <- own$columns
  names(own$columns)
}

split_at <- function(node, operator) {
  if (called(node) != operator) {
    return(list(node))
  }
  do.call(c, lapply(as.list(node)[-1], split_at, operator = operator))
}
