\name{aqmmr_each}
\alias{aqmmr_each}
\alias{coef.aqmmr_each}
\alias{predict.aqmmr_each}
\alias{tidy.aqmmr_each}
\title{One model for each of many columns}
\description{
With \code{each = c(y = "roi_*")}, \code{\link{aqmm}} fits its formula once for each column that matches the pattern, with
\code{y} standing for that column: a response or a covariate. \code{list(y = c("a", "b"))} names the columns. Only the
tool's own functions, such as \code{log}, can be applied to that name. A column that a term or an option such as
\code{weights} uses takes no turn.

The object holds all the models. If \code{out} names a file they stay there instead, and an interrupted call resumes.
\code{predict} refuses if that file has since been overwritten. With \code{out = FALSE} none are kept, which is quicker.
}
\usage{
\method{tidy}{aqmmr_each}(x, ...)
\method{coef}{aqmmr_each}(object, ...)
\method{predict}{aqmmr_each}(object, newdata = NULL, level = NULL,
  interval = NULL, centile = FALSE, calibration = NULL, crossing = NULL,
  history = NULL, back_transform = FALSE, threads = NULL, quiet = NULL, ...,
  tau = NULL)
}
\arguments{
\item{x, object}{A result of \code{aqmm} with \code{each}.}
\item{newdata, level, interval, centile, calibration, crossing, history}{As for \code{\link{predict.aqmmr}}.}
\item{back_transform, threads, quiet, tau, ...}{As for \code{\link{predict.aqmmr}}.}
}
\value{
\code{tidy} gives a row for each column, quantile and term. \code{p.adjusted} is Benjamini and Hochberg's, over the
columns. The object's element \code{notes} has each column's own notes, and the code \code{"not-fitted"} for one that
failed. \code{predict} gives a data frame with columns such as \code{roi_1_q0.5} and \code{roi_1_z}.

\code{coef} gives a matrix with a column for each fit, and rows such as \code{0.9:x} if there are several quantiles.
\code{fitted}, \code{residuals} and the other methods for one model refuse.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  tidy(aqmm(y ~ Species, iris, each = c(y = "Petal*")))
}
}
