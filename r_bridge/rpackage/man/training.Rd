\name{training}
\docType{data}
\alias{training}
\title{A Simulated Trial of Job Training}
\description{
Each of 2,000 simulated people is offered a random number of hours of training. Seven in ten take
about what they are offered. The others take as much as their motivation suggests, which is not
recorded and also raises their wage. So the offer is an additive instrument, and motivation only adds
to the outcome: the additive and the separable routes hold.
}
\usage{training}
\format{
A data frame with 2,000 rows.
\describe{
\item{\code{wage}}{The outcome: the hourly wage a year later.}
\item{\code{hours}}{The dose: hours of training taken, from 0 to 40.}
\item{\code{offer}}{The instrument: hours offered, uniform from 0 to 40.}
\item{\code{age}}{From 20 to 60. Training does more for the young.}
\item{\code{sex}}{A factor, which affects nothing.}
}
}
\details{
The mean wage at \eqn{a} hours is
\deqn{15 + 0.1 (age - 40) + (0.5 - 0.005 (age - 40)) a - 0.008 a^2,}
so the population's curve is \eqn{15 + 0.5 a - 0.008 a^2}, which is highest at 31 hours.
}
\examples{
summary(training)
coef(lm(wage ~ hours + I(hours^2) + age, training)) # confounded: the truth is 0.5 and -0.008
}
