# The call and the formula of a fit, and fitting again with changes.

formula.ivdose_object <- function(x, ...) {
  refuse_unused(...)
  root_of(attr(x, "source"))$formula %or% refuse("This result was not made from a formula in R.")
}

getCall.ivdose_object <- function(x, ...) {
  attr(x, "source")$call
}

update.ivdose_object <- function(object, formula., ..., evaluate = TRUE) {
  source <- attr(object, "source")
  if (is.null(source$call)) {
    refuse("update() takes what ivdose(), compare(), two_stage() or paper_fit() returned.")
  }
  call <- source$call
  call$formula <- source$formula
  if (!missing(formula.)) {
    call$formula <- updated_formula(source$formula, as_formula(formula., parent.frame()))
  }
  call$data <- call$data %or% session$data[[source$data_key]]
  changes <- match.call(expand.dots = FALSE)$...
  if (!all(nzchar(names_of(changes)))) {
    refuse("Name every argument after the formula, as in update(fit, data = other).")
  }
  call <- as.call(c(as.list(call)[!names_of(call) %in% names(changes)], Filter(Negate(is.null), changes)))
  if (evaluate) eval(call, parent.frame()) else call
}

# As in fixest, a dot is the same part of the old formula, and a part that is left out stays. So
# `. ~ . + w` adds a covariate, `. ~ . | firm` a fixed effect, and `. ~ . | . ~ . + z2` an instrument.
updated_formula <- function(old, new) {
  if (!inherits(new, "formula")) {
    refuse("The second argument of update() is a formula. Name any other, as in data = other.")
  }
  parts <- all_parts(old)
  for (name in names(changes <- all_parts(new))) {
    parts[[name]] <- do.call(substitute, list(changes[[name]], list(. = parts[[name]] %or% 1)))
  }
  if (!is.null(changes$treatment) && is.null(changes$effects) && !"." %in% all.vars(new)) {
    parts$effects <- NULL # the new formula is whole
  }
  if (identical(parts$effects, 1) || identical(parts$effects, 0)) {
    parts$effects <- NULL
  }
  middle <- Reduce(function(left, right) call("|", left, right), parts[intersect(MIDDLE_PARTS, names(parts))])
  formula <- eval(call("~", call("~", parts$outcome, middle), parts$instruments))
  environment(formula) <- list2env(local_variables(old), parent = environment(new))
  formula
}

MIDDLE_PARTS <- c("covariates", "effects", "treatment")

# The parts that a formula has, whole or not.
all_parts <- function(formula) {
  is_whole <- length(formula) == 3 && called(formula[[2]]) == "~"
  front <- if (is_whole) formula[[2]] else formula
  middle <- split_at(front[[length(front)]], "|")
  if (length(middle) > 2 + is_whole || is_whole && length(middle) == 1) {
    formula_parts(NULL)
  }
  names(middle) <- c(MIDDLE_PARTS[seq_len(length(middle) - is_whole)], if (is_whole) "treatment")
  c(if (length(front) == 3) list(outcome = front[[2]]), middle, if (is_whole) list(instruments = formula[[3]]))
}

# A formula that is written in a function carries all of that function's variables, and saveRDS()
# would write them out. This one carries only those that it names.
without_surroundings <- function(formula, columns) {
  variables <- local_variables(formula)
  top <- topenv(environment(formula))
  variables <- variables[setdiff(names(variables), columns)]
  environment(formula) <- if (length(variables)) list2env(variables, parent = top) else top
  formula
}

local_variables <- function(formula) {
  here <- environment(formula)
  found <- mget(unique(all.names(formula)), here, inherits = TRUE, ifnotfound = list(NULL))
  is_local <- function(name) !identical(found[[name]], get0(name, topenv(here)))
  found[Filter(is_local, names(found))]
}
