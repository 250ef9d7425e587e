\name{simulate.aqmmr}
\alias{simulate.aqmmr}
\title{Draw responses from a model}
\description{
Draws from the whole distribution that the model learned, whichever quantiles were fitted. As for \code{lmer}, each draw
has new effects for the clusters. A model with a \code{time} gives serially correlated draws.
}
\usage{
\method{simulate}{aqmmr}(object, nsim = 1, seed = NULL, newdata = NULL,
  re.form = NA, use.u = FALSE, threads = NULL, quiet = NULL, ...)
}
\arguments{
\item{object}{A result of \code{\link{aqmm}}, by any method but \code{"paper"}.}
\item{nsim, seed}{As for \code{\link[stats]{simulate}}.}
\item{newdata}{Other rows than those of the fit, with their grouping columns.}
\item{re.form, use.u}{With \code{re.form = NULL} or \code{use.u = TRUE}, the clusters keep their fitted effects.}
\item{threads, quiet, ...}{As for \code{\link{aqmm}}.}
}
\value{
A data frame with a column for each draw, on the scale of the formula's response.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  head(simulate(aqmm(log(weight) ~ Time + (1 + Time | Chick), ChickWeight), 3))
}
}
