\name{aqmm_bootstrap}
\alias{aqmm_bootstrap}
\title{Resample the clusters}
\description{
Replaces a model's standard errors with resampled ones, and adds intervals for its variance components.
}
\usage{
aqmm_bootstrap(object, replicates = NULL, kind = NULL, subsets = NULL,
  seed = NULL, out = NULL, device = NULL, threads = NULL, mpi = NULL,
  divide = NULL, quiet = NULL)
}
\arguments{
\item{object}{A result of \code{\link{aqmm}}.}
\item{replicates}{The number of refits. The default is 200, or for \code{"blb"} 50 in each subset.}
\item{kind}{\code{"block"} (the default), or \code{"blb"} for the bag of little bootstraps.}
\item{subsets}{The number of subsets, for \code{"blb"}. The default is 5.}
\item{seed}{The same seed gives the same result. The default is 1, and \code{set.seed} has no effect.}
\item{out}{A file to save the model in. With it, the same call resumes a run that was interrupted.}
\item{divide}{What the ranks of \code{mpi} divide: \code{"replicates"} or \code{"rows"}.}
\item{device, threads, mpi, quiet}{As for \code{\link{aqmm}}.}
}
\value{
An object like \code{object}, with the same estimates. All its methods use the new errors.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ Time + (1 | Chick), ChickWeight)
  tidy(aqmm_bootstrap(fit, replicates = 50), effects = "ran_pars")
}
}
