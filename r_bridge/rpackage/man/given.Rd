\name{given}
\alias{given}
\alias{effect_by}
\alias{dose_rule}
\alias{shift}
\alias{reached}
\alias{predict.ivdose_dose_rule}
\title{Who Should Get Which Dose}
\description{
\code{given} is the curve of the people with some covariates, and \code{effect_by} a contrast along
one covariate, with a test that it is constant. \code{dose_rule} learns the best dose for each person.
\code{shift} is the effect of changing everyone's own dose. \code{reached} fits again to those whose
covariates show that the instrument moves them.
}
\usage{
given(.object, ...)
effect_by(object, column, a1, a0, ...)
dose_rule(object, goal = "highest", on = NULL, ...)
\method{predict}{ivdose_dose_rule}(object, newdata, ...)
shift(object, change, ...)
reached(object)
}
\arguments{
\item{object, .object}{A result of \code{\link{ivdose}} or \code{\link{compare}}; for \code{predict}, a rule.}
\item{...}{For \code{given}, a value for each of some covariates, by name or as one list. For
  \code{effect_by}, \code{dose_rule} and \code{shift}, the confidence \code{level}.}
\item{column, on}{Covariates, as names or a one-sided formula. By default a rule may use all.}
\item{a1, a0}{The dose and its reference.}
\item{goal}{Whether the \code{"highest"} or the \code{"lowest"} mean outcome is best.}
\item{newdata}{A data frame with the covariates that the rule uses.}
\item{change}{What is added to each dose, or a function from a vector of doses to the new ones.}
}
\details{
A rule's \code{gain} over the best \code{single_dose} is judged on rows that did not choose the rule,
and is what \code{tidy} returns. \code{rule$save(path)} keeps it without any rows, for
\code{\link{ivdose_load}} or the command \code{ivdose predict}.

A covariate is a column of the data. If it enters only through a term that R computes, such as
\code{splines::ns(age, 3)}, these functions know that term's columns and not \code{age}. Fit with the
plain column in its place.

An unknown covariate, an unseen category, a missing value or one far outside the data is an error.
\pkg{data.table} has a \code{shift} too: with both attached, write \code{ivdose::shift} or
\code{data.table::shift}.
}
\value{
An \code{\link{ivdose_object}}. \code{given} and \code{reached} return a fit or a comparison, to be
asked about like any other, and \code{population_weights} marks the rows that are reached. The
results of \code{effect_by} and \code{dose_rule} have \code{plot} and
\code{\link[=autoplot.ivdose_object]{autoplot}}. \code{predict} returns a dose for each row.
}
\examples{
if (ivdose_available()) withAutoprint({
  fit <- ivdose(wage ~ age + sex | hours ~ offer, training, assume = "pooled")
  contrast(given(fit, age = 25), 20, 10) # the truth is 3.35
  effect_by(fit, "age", 20, 10)
  rule <- dose_rule(fit, "highest", on = ~age)
  predict(rule, data.frame(age = c(25, 55)))
  shift(fit, function(hours) pmin(hours, 30))
  nobs(reached(fit))
})
}
