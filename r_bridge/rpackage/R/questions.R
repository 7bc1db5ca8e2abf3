# The methods of a Python fit or comparison that papers need most, as R functions. `$` reaches all the others.

asker <- function(name) {
  force(name)
  function(object, ...) {
    if (!inherits(object, "ivdose_object")) {
      refuse(name, "() takes a result of ivdose, not a ", class(object)[1], ".")
    }
    ask(object, name, list(...))
  }
}

assumption_test <- asker("assumption_test")
average_slope <- asker("average_slope")
best_dose <- asker("best_dose")
contrast <- asker("contrast")
elasticity <- asker("elasticity")
first_stage <- asker("first_stage")
linearity <- asker("linearity")
subgroups <- asker("subgroups")

# Here the names of a vector matter: they say which instrument each bound is for.
direct_effect <- function(object, bound) {
  asker("direct_effect")(object, if (is.null(names(bound))) bound else as.list(bound))
}
