\name{aqmm_chart}
\alias{aqmm_chart}
\title{A reference chart}
\description{
Tabulates the population's quantiles, which need not be those that were fitted.
}
\usage{
aqmm_chart(object, at = NULL, tau = NULL, lms = FALSE, gain = NULL,
  interval = NULL, back_transform = FALSE)
}
\arguments{
\item{object}{A result of \code{\link{aqmm}}.}
\item{at}{The chart's rows, as for \code{\link{aqmm_contrast}}.}
\item{tau}{Any quantiles. The default is the fitted ones.}
\item{lms}{Whether to add Cole's \code{L}, \code{M} and \code{S}, and \code{lms.miss}, their largest gap in z from the
  model.}
\item{gain}{For a model with a \code{time}, a span of it. The quantiles are then those of one person's change over that
  span.}
\item{interval, back_transform}{As for \code{\link{predict.aqmmr}}.}
}
\value{
A data frame with a row for each combination of \code{at}, and columns such as \code{q0.03}.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ s(Time, k = 6) + (1 + Time | Chick), ChickWeight)
  aqmm_chart(fit, list(Time = c(7, 14)), c(0.1, 0.5, 0.9), back_transform = TRUE)
}
}
