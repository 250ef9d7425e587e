\name{predict.aqmmr}
\alias{predict.aqmmr}
\alias{fitted.aqmmr}
\alias{residuals.aqmmr}
\title{Quantiles, centiles and residuals for rows}
\description{
\code{predict} gives the quantiles for any rows. \code{fitted} and \code{residuals} are for the rows of the fit, and
include their clusters' effects.
}
\usage{
\method{predict}{aqmmr}(object, newdata = NULL, level = NULL, interval = NULL,
  centile = FALSE, calibration = NULL, crossing = NULL, history = NULL,
  back_transform = FALSE, threads = NULL, quiet = NULL, ...)
\method{fitted}{aqmmr}(object, ...)
\method{residuals}{aqmmr}(object, ...)
}
\arguments{
\item{object}{A result of \code{\link{aqmm}}.}
\item{newdata}{A data frame or the names of files. The default is the rows of the fit.}
\item{level}{As in nlme, and not a confidence level: 1 (the default) for each row's own cluster, 0 for the typical
  cluster, or \code{"population"} for the quantiles over all clusters.}
\item{interval}{A confidence level, such as 0.95, for intervals of the curve.}
\item{centile}{Whether to add the centile and z-score of each row's response.}
\item{calibration}{\code{"fitted"} (the default), or \code{"predictive"} for a known cluster's next observation.}
\item{crossing}{\code{"sort"} (the default) puts each row's quantiles in order, and \code{"keep"} leaves them.}
\item{history}{Earlier rows, with their responses, of clusters that the model has not seen.}
\item{back_transform}{Whether to undo a transformation of the response, such as \code{log}. Undoing a falling
  one, such as \code{1 / y}, turns the quantile at tau into that at 1 - tau.}
\item{threads, quiet, ...}{As for \code{\link{aqmm}}.}
}
\value{
A vector for one quantile, and a matrix with a column for each of several. With \code{interval} or \code{centile},
\code{predict} gives a data frame with columns such as \code{q0.1}, \code{q0.1_lower} and \code{centile}.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ s(Time, k = 6) + (1 + Time | Chick), ChickWeight,
              tau = c(0.1, 0.9))
  predict(fit, data.frame(Time = c(10, 20)), level = 0, interval = 0.95)
}
}
