\name{plot.aqmmr}
\alias{plot.aqmmr}
\alias{aqmm_report}
\title{Figures, and a page of plots and tables}
\description{
\code{plot} draws the quantile curves or a contrast. The tool draws the figure, and R's device shows it as an image, so
\code{lines} cannot add to it. For a paper, give \code{file}, or pass the returned numbers to another package.

\code{aqmm_report} writes one HTML page of plots, checks and tables.
}
\usage{
\method{plot}{aqmmr}(x, along = NULL, by = NULL, at = NULL, vary = NULL,
  slope = NULL, between = NULL, tau = NULL, level = NULL, points = TRUE,
  xlab = NULL, ylab = NULL, file = NULL, ...,
  data = NULL)

aqmm_report(object, file, cluster = NULL, threads = NULL, quiet = NULL)
}
\arguments{
\item{x, object}{A result of \code{\link{aqmm}}.}
\item{along}{The name of the covariate on the x axis. The default is the first smooth's.}
\item{by}{The name of a factor, for a panel for each level.}
\item{at, vary, slope, between}{As for \code{\link{aqmm_contrast}}.}
\item{tau}{Some of the fitted quantiles. The default is all.}
\item{level}{\code{"population"} (the default) for all clusters together, or 0 for the typical cluster.}
\item{points}{Whether to draw the data under the curves, or the most rows to draw.}
\item{xlab, ylab}{The titles of the axes.}
\item{file}{The file to write. A figure's name ends in \file{.svg}, \file{.pdf} or \file{.png}.}
\item{...}{Other options of \code{aqmm plot}, such as \code{overlay = TRUE}, \code{y = "dose"} for contours,
  \code{worm = TRUE} for a check of the centiles by band,
  \code{correlation = TRUE} for the correlation along the model's \code{time}, or \code{width = "85mm"}.}
\item{data}{Rows to draw or to check, in place of those of the fit.}
\item{cluster}{The labels of clusters whose trajectories to draw.}
\item{threads, quiet}{As for \code{\link{aqmm}}.}
}
\value{
\code{plot} returns the plotted numbers as a data frame, and \code{aqmm_report} the file's name, both invisibly.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ s(Time, k = 6) + Diet + (1 + Time | Chick),
              ChickWeight, tau = c(0.1, 0.5, 0.9))
  plot(fit, "Time", by = "Diet")
}
}
