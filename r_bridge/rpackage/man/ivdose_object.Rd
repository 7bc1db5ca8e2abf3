\name{ivdose_object}
\alias{ivdose_object}
\alias{predict.ivdose_object}
\alias{predict.ivdose_two_stage}
\alias{summary.ivdose_object}
\alias{plot.ivdose_object}
\alias{confint.ivdose_object}
\alias{as.data.frame.ivdose_object}
\alias{tidy.ivdose_object}
\alias{tidy.ivdose_two_stage}
\alias{glance.ivdose_fit}
\alias{vcov.ivdose_fit}
\alias{tidy}
\alias{glance}
\title{Tables, Summaries and Plots of a Result}
\description{
Every result prints, and answers R's usual generics where they apply. \code{$} reaches each
attribute and method of the Python object, as in \code{fit$rows} and \code{fit$quantiles(0.5)}.
\code{tidy} and \code{glance} are those of \pkg{generics}.
}
\usage{
\method{predict}{ivdose_object}(object, newdata = NULL, type = c("curve", "slope"), ...)
\method{predict}{ivdose_two_stage}(object, newdata, ...)
\method{summary}{ivdose_object}(object, ...)
\method{plot}{ivdose_object}(x, ..., file = NULL)
\method{confint}{ivdose_object}(object, parm = NULL, level = NULL, ...)
\method{as.data.frame}{ivdose_object}(x, row.names = NULL, optional = FALSE, ...)
\method{tidy}{ivdose_object}(x, conf.int = TRUE, conf.level = NULL, ...)
\method{tidy}{ivdose_two_stage}(x, conf.int = TRUE, conf.level = x$level, ...)
\method{glance}{ivdose_fit}(x, ...)
\method{vcov}{ivdose_fit}(object, ...)
}
\arguments{
\item{object, x}{A result, such as that of \code{\link{ivdose}}.}
\item{newdata}{Doses, or a data frame that holds the treatment. By default, a grid over the
  observed doses. Covariates are not used, as the curve is an average over them.}
\item{type}{The curve or its slope.}
\item{parm}{For a curve, the doses.}
\item{level, conf.level}{The confidence level: by default that of the result, or 0.95.}
\item{file}{Write the figure to this file, and not to the device. A name that ends in
  \code{.pdf} or \code{.svg} gives vector graphics.}
\item{conf.int, row.names, optional}{Ignored. Intervals are always given.}
\item{...}{Arguments of the Python method. \code{predict}, \code{tidy}, \code{confint} and
  \code{as.data.frame} take \code{reference}, a dose to subtract the curve's value at, and
  \code{scale}. \code{summary} takes \code{details = TRUE}. \code{vcov} takes the doses.
  \code{plot} takes \code{reference}, \code{slopes}, \code{line}, \code{dose_axis}, \code{xlab},
  \code{ylab}, \code{main}, \code{hide} and \code{greyscale}.}
}
\details{
A dose that the data cannot answer for has \code{identified = FALSE}, an \code{NA} estimate,
infinite limits and a \code{reason}. The limits stay valid under a weak instrument, so they are not
the estimate give or take a multiple of the standard error.

\code{plot} draws a bitmap of Python's figure in the next panel of the current device.
\code{points} and \code{lines} can add to it, unless its dose axis is marked as uneven.

Results survive \code{\link{saveRDS}}. Like those of \code{lm}, they hold the columns that were used.
To share a fit without its rows, call \code{fit$save(path)}.
}
\value{
\code{predict} and \code{as.data.frame} return a data frame with Python's columns, and \code{tidy}
the same with the names of \pkg{broom}. \code{glance} returns one row for each fit.
\code{confint} and \code{vcov} return matrices, and \code{summary} text.
}
\examples{
if (ivdose_available()) withAutoprint({
  d <- ivdose_call("simulate", "curved", n = 1000)$frame
  fit <- ivdose(Y ~ L | A ~ Z, data = d)
  predict(fit, c(-0.5, 0.5))
  confint(fit, 0, level = 0.9)
  glance(fit)
  plot(fit)
  curve(sin(3 * x) + x^2, -1, 1, add = TRUE, lty = 3) # the truth
})
}
