\name{autoplot.ivdose_object}
\alias{autoplot.ivdose_object}
\alias{autoplot.ivdose_paper_fit}
\alias{autoplot.ivdose_effect_by}
\alias{autoplot.ivdose_dose_rule}
\title{A Result as a ggplot Object}
\description{
Draws a fit, a comparison, subgroups, the paper's estimate, an effect along a covariate or a rule
with \pkg{ggplot2}, so that you can add layers, scales and
themes. The plot's data is the table of \code{tidy} for a curve, and otherwise the result's
\code{table}.
}
\usage{
\method{autoplot}{ivdose_object}(object, ..., type = c("curve", "slope"), level = 0.95, hide = NULL)
\method{autoplot}{ivdose_paper_fit}(object, ...)
\method{autoplot}{ivdose_effect_by}(object, ...)
\method{autoplot}{ivdose_dose_rule}(object, column = NULL, ...)
}
\arguments{
\item{object}{A result.}
\item{column}{The covariate to draw a rule along. By default, the one along which its dose changes most.}
\item{...}{For a curve, \code{newdata}, \code{reference} and \code{scale}, as in
  \code{\link{predict.ivdose_object}}. Ratios get a logarithmic axis.}
\item{type}{The curve or its slope.}
\item{level}{The confidence level.}
\item{hide}{Layers to leave out: some of \code{"estimate"}, \code{"interval"}, \code{"band"} and
  \code{"confounded"}.}
}
\details{
Nothing is drawn at a dose that the data do not identify. With 20 doses or fewer, each has a point
and a bar, and no line joins them. A rejected assumption, or another warning, is the subtitle.

Limits under a weak instrument can be vast, so they may run off the panel. Add
\code{coord_cartesian()} to see them whole.
}
\value{A ggplot object.}
\examples{
if (ivdose_available() && requireNamespace("ggplot2", quietly = TRUE)) withAutoprint({
  library(ggplot2)
  fit <- ivdose(wage ~ age + sex | hours ~ offer, training, assume = "pooled")
  autoplot(fit, reference = 10, hide = "band") + labs(x = "Hours of training") + theme_minimal()
  autoplot(subgroups(fit, "sex")) + facet_wrap(~group)
})
}
