\name{update.ivdose_object}
\alias{update.ivdose_object}
\alias{formula.ivdose_object}
\title{Fit Again with Changes}
\description{
\code{update} repeats the call that made a result, with another formula or other arguments.
}
\usage{
\method{update}{ivdose_object}(object, formula., ..., evaluate = TRUE)
\method{formula}{ivdose_object}(x, ...)
}
\arguments{
\item{object, x}{A result of \code{\link{ivdose}} or of another function that takes a formula.}
\item{formula.}{A dot stands for the same part of the old formula, and a part that is left out stays.
  So \code{. ~ . + w} adds a covariate, \code{. ~ . | firm} sets the fixed effects, \code{. ~ . | 1}
  removes them, and \code{. ~ . | . ~ . + z2} adds an instrument. A whole formula without dots
  replaces the old one.}
\item{...}{Arguments to add or change. \code{NULL} removes one.}
\item{evaluate}{With \code{FALSE}, return the new call.}
}
\value{The new result, or the formula.}
\examples{
if (ivdose_available()) withAutoprint({
  line <- two_stage(wage ~ age | hours ~ offer, training)
  coef(update(line, log(.) ~ . + sex, subset = age < 40))
})
}
