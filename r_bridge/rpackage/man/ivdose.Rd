\name{ivdose}
\alias{ivdose}
\alias{ivdose-package}
\alias{two_stage}
\alias{compare}
\alias{paper_fit}
\alias{cross_fit}
\title{Estimate a Dose-Response Curve with an Instrument}
\description{
\code{ivdose} estimates the curve \eqn{E[Y(a)]} of a continuous treatment under unmeasured
confounding, and tests the assumption that it rests on. \code{compare} fits it under several
assumptions, with limits that hold if any one does. \code{two_stage} estimates one slope by
two-stage least squares. \code{paper_fit} runs the procedure of Chen, Zhang and Cui from start to
finish, which gives no intervals, and \code{cross_fit} computes their cross-fitted scores alone.
}
\usage{
ivdose(formula, data, ..., subset)
two_stage(formula, data, ..., subset)
compare(formula, data, ..., subset)
paper_fit(formula, data, ..., subset)
cross_fit(formula, data, ..., subset)
}
\arguments{
\item{formula}{\code{outcome ~ covariates | fixed effects | treatment ~ instruments}, as in
  \pkg{fixest}. The fixed effects may be left out, and \code{1} stands for no covariates. Terms may
  call any R function, and \code{i()}. Among the fixed effects, \code{state^year} is an effect for
  each combination. The outcome is arithmetic, so \code{y - y0} is a change. \code{stats::lag} is
  refused, since it shifts no rows.}
\item{data}{A data frame or a tibble.}
\item{subset}{A condition on the columns, or the numbers or names of rows. As in \code{lm}, terms are
  computed from all rows first. A row whose condition is \code{NA} is not chosen. Messages count rows
  within the subset.}
\item{...}{Named arguments of the Python functions \code{ivdose.fit}, \code{ivdose.two_stage},
  \code{ivdose.compare}, \code{ivdose.paper_fit} and \code{ivdose.cross_fit}. The commonest are below.}
}
\section{Common arguments}{
\describe{
\item{\code{assume}}{For \code{ivdose}. \code{"additive"}, the default: the instrument and the
  confounder add in the dose's density. \code{"triangular"}: the dose rises with one disturbance, as
  in a linear first stage. \code{"separable"}: the confounder only adds to the outcome, as in
  nonparametric instrumental variables. \code{"pooled"} is additivity too, fitted as one smooth
  function.}
\item{\code{varying_effect}, \code{link}}{For the triangular route: whether the dose's effect may
  vary with the disturbance, and a link such as \code{"logit"}.}
\item{\code{routes}}{For \code{compare}, the assumptions to fit under. By default, all three.}
\item{\code{over}, \code{centres}, \code{alpha}}{For \code{paper_fit}: the range of doses, where to learn
  weights, and the level at which a weight counts as relevant.}
\item{\code{backend}}{With \code{"r"}, \pkg{mgcv} and \pkg{np} fit the nuisances, in a child R process.}
\item{\code{missing}}{A row with an \code{NA} is an error, unless this is \code{"drop"}.}
\item{\code{missing_values}}{Codes that mean missing, such as \code{-999} or
  \code{list(income = c(98, 99))}.}
\item{\code{cluster}, \code{sample_weight}}{Column names, or one-sided formulas such as
  \code{~firm + year}.}
\item{\code{seed}}{The only source of randomness. \code{set.seed} has no effect.}
\item{\code{recipe}, \code{weighting}}{An \code{\link{ivdose_recipe}}; and the weighting function of
  the paper, as a column's name or a one-sided formula.}
}
}
\section{Data}{
\code{NA} of every type is missing. Factors, text and logicals are categories. Dates and times are
days since 1970. A labelled column from \pkg{haven} is a category if all its values have words as
labels, and the values that it declares missing are missing. A curve takes a numeric covariate or
instrument with under five values as a category too.
}
\section{Conditions}{
Errors have the class \code{ivdose_error}, and one of \code{ivdose_data_error},
\code{ivdose_backend_error}, \code{ivdose_setup_error} and \code{ivdose_python_error}. Warnings have
the class \code{ivdose_warning}.
}
\value{
An \code{\link{ivdose_object}}, whose first class is \code{ivdose_fit}, \code{ivdose_two_stage},
\code{ivdose_comparison} or \code{ivdose_paper_fit}.
\code{cross_fit} returns a data frame of six scores, with the row names
of \code{data}.
}
\references{
Chen, S., Zhang, P. and Cui, Y. \emph{Double Machine Learning of Continuous Treatment Effects with
Additive Instrumental Variables}. arXiv:2601.01471.
}
\seealso{\code{\link{contrast}} for effects and tests; \code{\link{given}} for who should get which dose;
\code{\link{install_ivdose}} for setting up.}
\examples{
if (ivdose_available()) withAutoprint({
  ivdose(wage ~ age + sex | hours ~ offer, data = training)
  two_stage(log(wage) ~ poly(age, 2) | hours ~ offer, data = training, subset = sex == "female")
  compare(wage ~ age + sex | hours ~ offer, data = training)
  paper_fit(wage ~ 1 | hours ~ offer, data = training, weighting = ~offer)
})
}
