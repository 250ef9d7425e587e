\name{model.frame.aqmmr}
\alias{model.frame.aqmmr}
\alias{model.matrix.aqmmr}
\alias{terms.aqmmr}
\alias{formula.aqmmr}
\alias{weights.aqmmr}
\alias{df.residual.aqmmr}
\alias{na.action.aqmmr}
\title{A model's variables, terms and rows}
\description{
These do what they do for \code{lm} and \code{lmer}. As for \code{gam}, a smooth stands for its variables. With a
\code{subset}, a term such as \code{scale(x)} has the constants of all the rows, as in the fit.
}
\usage{
\method{model.frame}{aqmmr}(formula, fixed.only = FALSE, ...)
\method{model.matrix}{aqmmr}(object, data = NULL, ...)
\method{terms}{aqmmr}(x, fixed.only = TRUE, ...)
\method{formula}{aqmmr}(x, fixed.only = FALSE, ...)
\method{weights}{aqmmr}(object, ...)
\method{df.residual}{aqmmr}(object, ...)
\method{na.action}{aqmmr}(object, ...)
}
\arguments{
\item{formula, object, x}{A result of \code{\link{aqmm}}.}
\item{fixed.only}{Whether to leave out the random effects.}
\item{data}{Other rows than those of the fit.}
\item{...}{Not used. Giving one is a warning or an error.}
}
\value{
\code{model.matrix} has a column for each of \code{coef}. \code{weights} is the product of a row's weights of every kind,
or \code{NULL}. \code{df.residual} is the degrees of freedom of the model's t tests, which with clusters are far fewer
than the rows. Where the quantiles differ in those, it is the least. A row with a weight of zero counts as dropped.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  head(model.frame(aqmm(log(weight) ~ s(Time, k = 6) + (1 | Chick), ChickWeight)))
}
}
