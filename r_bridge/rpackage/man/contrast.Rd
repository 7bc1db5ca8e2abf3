\name{contrast}
\alias{contrast}
\alias{average_slope}
\alias{elasticity}
\alias{best_dose}
\alias{subgroups}
\alias{linearity}
\alias{assumption_test}
\alias{first_stage}
\alias{direct_effect}
\alias{placebo}
\title{Effects and Tests from a Fit or a Comparison}
\description{
Each calls the Python method of the same name, so \code{contrast(fit, 16, 12)} is
\code{fit$contrast(16, 12)}.
}
\usage{
contrast(object, ...)
average_slope(object, ...)
elasticity(object, ...)
best_dose(object, ...)
subgroups(object, ...)
linearity(object, ...)
assumption_test(object, ...)
first_stage(object, ...)
direct_effect(object, bound)
placebo(object, columns, ..., data = NULL)
}
\arguments{
\item{object}{A result of \code{\link{ivdose}} or \code{\link{compare}}. A comparison answers with limits
  that hold if any of its routes does. \code{assumption_test} and \code{direct_effect} take one fit,
  such as \code{both$fits$triangular}.}
\item{bound}{The largest direct effect for each unit of an instrument: one number, or one named for
  each instrument.}
\item{columns}{Variables that the dose cannot have caused, as names or a one-sided formula.}
\item{data}{The data frame that was fitted. It is needed only after \code{\link{readRDS}}, or if the
  columns were added since.}
\item{...}{The method's arguments, as below. Those with an interval take \code{level}.}
}
\details{
\describe{
\item{\code{contrast(fit, a1, a0, scale = "difference")}}{The effect of dose \code{a1} against
  \code{a0}, with its p-value. The scale may be \code{"ratio"} or \code{"odds"}. Vectors of doses
  give a data frame.}
\item{\code{average_slope(fit)}}{The number to set beside a two-stage least squares slope.}
\item{\code{elasticity(fit, doses)}}{By how many percent the mean outcome changes when the dose rises
  by one percent.}
\item{\code{best_dose(fit, "highest")}}{The dose with the highest or \code{"lowest"} mean, and those
  that may be as good.}
\item{\code{subgroups(fit, "region")}}{A curve for each level of a covariate.}
\item{\code{linearity(fit)}}{The test that the curve is a straight line.}
\item{\code{assumption_test(fit)}}{The specification test of the fit's route.}
\item{\code{first_stage(fit)}}{The instruments' coefficients, the reduced form, and the doses that
  they move.}
\item{\code{placebo(fit, ~age + sex)}}{Tests that the instruments do not predict these variables. If
  the fit did not use them, it is run again, which takes as long as it did.}
\item{\code{direct_effect(fit, bound)}}{Limits that allow the instrument a direct effect on the
  outcome, up to \code{bound}.}
}
}
\value{An \code{\link{ivdose_object}}, or a data frame where Python returns a table.}
\examples{
if (ivdose_available()) withAutoprint({
  fit <- ivdose(wage ~ age | hours ~ offer, training, assume = "pooled")
  contrast(fit, 20, 10)
  elasticity(fit, 20)
  assumption_test(fit)$p_value
  tidy(first_stage(fit))
  contrast(direct_effect(fit, 0.01), 20, 10)
})
}
