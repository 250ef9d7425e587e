\name{aqmm_compare}
\alias{aqmm_compare}
\alias{anova.aqmmr}
\title{Test terms and compare models}
\description{
Given one model, \code{anova} tests its terms. Given several, it does what \code{aqmm_compare} does for formulas: it
scores each by its check loss on rows that are held out. The models need not be nested.
}
\usage{
aqmm_compare(formulas, data = NULL, tau = 0.5, folds = NULL, hold_out = NULL,
  seed = NULL, subset = NULL, weights = NULL, cluster_weights = NULL,
  cluster = NULL, sampling_weights = NULL, strata = NULL, bounds = NULL,
  method = NULL, covariance = NULL, device = NULL, threads = NULL,
  quiet = NULL, ..., time = NULL, reference = NULL)

\method{anova}{aqmmr}(object, ..., test = NULL, folds = NULL, hold_out = NULL,
  seed = NULL)
}
\arguments{
\item{formulas}{A list of formulas with the same response.}
\item{folds}{The number of parts that are left out in turn. The default is 5.}
\item{hold_out}{\code{"rows"} (the default) judges on further rows of known clusters, and \code{"clusters"} on new ones.}
\item{seed}{The same seed gives the same folds. The default is 1, and \code{set.seed} has no effect.}
\item{data, tau, subset, weights, cluster_weights, cluster, sampling_weights, strata}{As for \code{\link{aqmm}}.}
\item{bounds, method, covariance, device, threads, quiet, time, reference}{As for \code{\link{aqmm}}.}
\item{...}{For \code{anova}, more models, which differ only in their formulas. Otherwise as for \code{\link{aqmm}}.}
\item{object}{A result of \code{\link{aqmm}}.}
\item{test}{\code{"quantiles"} tests that each term's effect is the same at all the quantiles, and is the default if there
  are several. \code{"terms"} tests that each factor and smooth has no effect.}
}
\value{
A data frame with a row for each test or model. A model has its loss, its difference from the best, and the standard error
of that difference. One that is within about two standard errors of the best is not clearly worse.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  aqmm_compare(list(weight ~ Time, weight ~ Time * Diet), ChickWeight,
               cluster = Chick, hold_out = "clusters")
}
}
