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
\alias{coef.ivdose_object}
\alias{vcov.ivdose_object}
\alias{tidy}
\alias{glance}
\title{Tables, Summaries and Plots of a Result}
\description{
Every result prints, and answers R's usual generics where they apply. \code{$} reaches each
attribute and method of the Python object, as in \code{fit$rows} and \code{fit$quantiles(0.5)}.
\code{tidy} and \code{glance} are those of \pkg{generics}.
}
\usage{
\method{predict}{ivdose_object}(object, newdata = NULL, type = c("curve", "slope", "response"), ...,
        interval = c("none", "confidence", "prediction"))
\method{predict}{ivdose_two_stage}(object, newdata, ..., interval = "none")
\method{summary}{ivdose_object}(object, ...)
\method{plot}{ivdose_object}(x, ..., file = NULL)
\method{confint}{ivdose_object}(object, parm = NULL, level = NULL, ...)
\method{as.data.frame}{ivdose_object}(x, row.names = NULL, optional = FALSE, ...,
              stringsAsFactors = FALSE)
\method{tidy}{ivdose_object}(x, conf.int = TRUE, conf.level = NULL, ..., exponentiate = FALSE)
\method{tidy}{ivdose_two_stage}(x, conf.int = TRUE, conf.level = x$level, ..., exponentiate = FALSE,
     newdata = NULL, reference = NULL)
\method{glance}{ivdose_fit}(x, ...)
\method{coef}{ivdose_object}(object, ...)
\method{vcov}{ivdose_object}(object, newdata = NULL, ...)
}
\arguments{
\item{object, x}{A result, such as that of \code{\link{ivdose}}.}
\item{newdata}{Doses, or a data frame that holds the treatment. By default, a grid over the
  observed doses. The curve is an average over the covariates, so any in \code{newdata} draw a
  warning.}
\item{reference}{A dose whose mean is subtracted from the curve. It does not change the slope of a line.}
\item{type}{The curve or its slope. \code{"response"} is the curve.}
\item{interval}{With \code{"confidence"}, a curve's \code{predict} returns the matrix of \code{lm}, with
  the columns \code{fit}, \code{lwr} and \code{upr}. There are no prediction intervals.}
\item{exponentiate}{For \code{two_stage}, exponentiate the slope and its limits. For a curve, ask for
  \code{scale = "ratio"} or \code{"odds"} with a \code{reference}.}
\item{parm}{For a curve, the doses. Otherwise, the names or numbers of terms.}
\item{level, conf.level}{The confidence level: by default that of the result, or 0.95.}
\item{file}{Write the figure to this file, and not to the device. A name that ends in
  \code{.pdf} or \code{.svg} gives vector graphics.}
\item{conf.int, row.names, optional, stringsAsFactors}{Ignored. Intervals are always given.}
\item{...}{Arguments of the Python method. \code{predict}, \code{tidy}, \code{coef},
  \code{confint} and \code{as.data.frame} take \code{newdata}, \code{reference} and \code{scale}.
  \code{summary} takes \code{details = TRUE}.
  \code{plot} takes \code{reference}, \code{slopes}, \code{line}, \code{dose_axis}, \code{xlab},
  \code{ylab}, \code{main}, \code{hide} and \code{greyscale}. Any other argument is an error.}
}
\details{
A dose that the data cannot answer for has \code{identified = FALSE}, an \code{NA} estimate,
infinite limits and a \code{reason}. The limits stay valid under a weak instrument, so they are not
the estimate give or take a multiple of the standard error.

The coefficients of a curve are its values at the doses. It is a mean over the population, and not a
model of each row, so \code{fitted} and \code{residuals} are errors. Standard errors are settled by the
fit: to cluster them, use \code{\link[=update.ivdose_object]{update}}.

\code{modelsummary::modelsummary} passes \code{newdata} and \code{reference} on to \code{tidy}.

\code{\link[=autoplot.ivdose_object]{autoplot}} gives a ggplot. \code{plot} draws a bitmap of Python's figure in the next panel of the current device.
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
  fit <- ivdose(wage ~ age | hours ~ offer, training)
  predict(fit, c(10, 20))
  confint(fit, 20, level = 0.9)
  glance(fit)
  plot(fit)
  curve(15 + 0.5 * x - 0.008 * x^2, add = TRUE, lty = 3) # the truth
})
}
