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
  back_transform = FALSE, threads = NULL, quiet = NULL, ..., tau = NULL,
  re.form = NULL, se.fit = FALSE, allow.new.levels = TRUE, type = "response",
  na.action = stats::na.pass, simplify = TRUE)
\method{fitted}{aqmmr}(object, ...)
\method{residuals}{aqmmr}(object, type = c("response", "quantile"), ...)
}
\arguments{
\item{object}{A result of \code{\link{aqmm}}.}
\item{newdata}{A data frame or the names of files. The default is the rows of the fit. Dates may be text such as
  \code{"2024-01-31 18:00"}, in the time zone of the fit's column. In a file, a time with no offset is in UTC and a
  duration is in days, with a warning if the fit's were not. A value label that two codes share is refused.}
\item{level}{As in nlme: 1 (the default) for each row's own cluster, 0 for the typical
  cluster, or \code{"population"} for the quantiles over all clusters.}
\item{interval}{A confidence level, such as 0.95, for intervals of the curve. If it is \code{"confidence"}, then
  \code{level} can be that number, as for \code{lm}.}
\item{centile}{Whether to add the centile and z-score of each row's response.}
\item{calibration}{\code{"fitted"} (the default), or \code{"predictive"} for a known cluster's next observation.}
\item{crossing}{\code{"sort"} (the default) puts each row's quantiles in order, and \code{"keep"} leaves them.}
\item{history}{Earlier rows, with their responses, of clusters that the model has not seen. If the model has a
  \code{time}, they can be of any cluster, and each row is judged by those before it.}
\item{tau}{With \code{level = "population"}, any quantiles, fitted or not.}
\item{re.form}{As in lme4: \code{NULL} for all the random effects, \code{NA} or \code{~0} for none, or some of the
  formula's terms, such as \code{~ (1 | school)}.}
\item{se.fit}{Whether to give standard errors too. Except for the population, they are those of the typical cluster's
  curve, and leave out the uncertainty of a cluster's own effects.}
\item{allow.new.levels}{Whether a cluster that the model has not seen is a warning, and not an error.}
\item{type}{For \code{residuals}, \code{"quantile"} gives one z-score for each row, from its place among its quantiles.
  \code{predict} has only \code{"response"}.}
\item{na.action}{What to do with rows of \code{newdata} that lack a covariate. By default they get \code{NA}.}
\item{simplify}{If \code{FALSE}, the result is always a data frame.}
\item{back_transform}{Whether to undo a transformation of the response, such as \code{log}. Undoing a falling
  one, such as \code{1 / y}, turns the quantile at tau into that at 1 - tau.}
\item{threads, quiet, ...}{As for \code{\link{aqmm}}.}
}
\value{
A vector for one quantile, and a matrix with a column for each of several. With \code{interval} or \code{centile},
\code{predict} gives a data frame with columns such as \code{q0.1}, \code{q0.1_lower} and \code{centile}. With
\code{se.fit} it gives a list of \code{fit}, \code{se.fit} and \code{df}.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ s(Time, k = 6) + (1 + Time | Chick), ChickWeight,
              tau = c(0.1, 0.9))
  predict(fit, data.frame(Time = c(10, 20)), level = 0, interval = 0.95)
}
}
