\name{ivdose_call}
\alias{ivdose_call}
\alias{ivdose_load}
\alias{ivdose_recipe}
\alias{ivdose_table}
\title{Tables of Several Fits, Recipes, Saved Fits, and the Rest of the Python Package}
\description{
\code{ivdose_table} sets fits side by side, for a paper. \code{ivdose_recipe} says how the nuisances
are fitted. \code{ivdose_load} opens what a result's \code{$save(path)} wrote, in R or in Python.
\code{ivdose_call} calls any other public function of the Python package.
}
\usage{
ivdose_table(fits, ...)
ivdose_recipe(..., paper = FALSE)
ivdose_load(path)
ivdose_call(.name, ...)
}
\arguments{
\item{fits}{One result, or a list of fits and comparisons. A list's names head the columns, with the
  column's number where a name is blank or repeated.}
\item{paper}{Start from the settings of the paper, and not from the default.}
\item{path}{A file.}
\item{.name}{A function's name, such as \code{"relevance_test"}.}
\item{...}{Arguments of the Python function. A table takes \code{contrasts = list(c(16, 12))}, and
  a recipe \code{folds} or \code{basis_size}, among others.}
}
\value{
An \code{\link{ivdose_object}}, or a data frame where Python returns one. A table's
\code{$save(path)} writes LaTeX, Word, Markdown, HTML or CSV, by the ending of the path.
}
\examples{
if (ivdose_available()) withAutoprint({
  fit <- ivdose(wage ~ age | hours ~ offer, training, recipe = ivdose_recipe(folds = 3))
  path <- tempfile(fileext = ".ivdose")
  fit$save(path)
  contrast(ivdose_load(path), 20, 10)
  ivdose_table(list("(1)" = fit), contrasts = list(c(20, 10)))
})
}
