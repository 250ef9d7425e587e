\name{aqmm_contrast}
\alias{aqmm_contrast}
\title{Differences and slopes, with simultaneous bands}
\description{
Says where two groups or two quantiles differ, and how fast a curve rises. The arguments
combine: \code{slope} with \code{vary} is a difference of slopes.
}
\usage{
aqmm_contrast(object, vary = NULL, slope = NULL, between = NULL, at = NULL,
  interval = NULL, level = NULL, tau = NULL)
}
\arguments{
\item{object}{A result of \code{\link{aqmm}}.}
\item{vary}{A factor's name, for each level less the reference, or values such as \code{list(age = c(8, 12))}, for the
  second less the first.}
\item{slope}{The name of a numeric column, for the derivative in it.}
\item{between}{Two fitted quantiles, for the value at the second less that at the first.}
\item{at}{Where to look, such as \code{list(age = 8:16, "sex")}. A factor's name alone means all its levels. Other
  covariates are held at their mean or reference level, and a warning says so. Here and in \code{vary}, a time with no
  offset is in the time zone of the fit's column.}
\item{interval}{The confidence level. The default is 0.95.}
\item{level}{0 (the default) for the typical cluster, or \code{"population"} for the quantiles over all clusters.}
\item{tau}{For the population, any quantiles. The default is the fitted ones.}
}
\value{
A data frame with a row for each combination of \code{at} and each quantile. \code{conf.low} and \code{conf.high} hold for
that row alone, and \code{band.low} and \code{band.high} for all the rows of one contrast and quantile at once.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ s(Time, k = 6) + (1 + Time | Chick), ChickWeight)
  aqmm_contrast(fit, slope = "Time", at = list(Time = c(5, 10, 15)))
}
}
