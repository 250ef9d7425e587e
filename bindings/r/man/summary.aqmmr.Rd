\name{summary.aqmmr}
\alias{summary.aqmmr}
\alias{print.aqmmr}
\alias{coef.aqmmr}
\alias{vcov.aqmmr}
\alias{confint.aqmmr}
\alias{nobs.aqmmr}
\alias{sigma.aqmmr}
\alias{fixef.aqmmr}
\alias{ranef.aqmmr}
\alias{VarCorr.aqmmr}
\alias{aqmm_table}
\title{The estimates of a fitted model}
\description{
The usual methods for a model's coefficients, their errors and its random effects, and tables for a paper.
}
\usage{
\method{print}{aqmmr}(x, digits = max(3, getOption("digits") - 3), ...)
\method{summary}{aqmmr}(object, full = FALSE, ...)
\method{coef}{aqmmr}(object, complete = TRUE, ...)
\method{fixef}{aqmmr}(object, ...)
\method{vcov}{aqmmr}(object, tau = NULL, complete = TRUE, ...)
\method{confint}{aqmmr}(object, parm, level = 0.95, tau = NULL, ...)
\method{nobs}{aqmmr}(object, ...)
\method{sigma}{aqmmr}(object, ...)
\method{ranef}{aqmmr}(object, ...)
\method{VarCorr}{aqmmr}(x, sigma = 1, ...)
aqmm_table(object, format = c("markdown", "latex", "csv", "text"))
}
\arguments{
\item{object, x}{A result of \code{\link{aqmm}}.}
\item{digits}{The number of significant digits.}
\item{tau}{Some of the fitted quantiles. The default is all.}
\item{parm}{The names or places of some coefficients. The default is all.}
\item{level}{The confidence level.}
\item{format}{The language of the tables.}
\item{full}{Whether to add every interval, test and detail.}
\item{complete}{Whether to keep aliased coefficients, as \code{NA}.}
\item{sigma, ...}{Not used. Giving one is a warning or an error.}
}
\value{
\code{coef} and \code{fixef} give the fixed effects: a named vector for one quantile, and a matrix with a column for each
of several, as in quantreg. An aliased coefficient is \code{NA}.

\code{vcov}, \code{confint} and \code{coef(summary(object))} give matrices. With several quantiles their rows have names
such as \code{"0.9:age"}, and \code{vcov} includes the covariances between quantiles.

\code{ranef} gives a data frame for each grouping factor, and \code{VarCorr} a covariance matrix. With several quantiles,
they give a list of those for each.

\code{sigma} gives the residual standard deviation of a fit of the mean.

\code{aqmm_table} gives lines of text, which print without quotes. In knitr, Markdown and LaTeX become a table of the
document.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ Time + Diet + (1 | Chick), ChickWeight, tau = 0.75)
  print(summary(fit))
  confint(fit, "Time")
}
}
