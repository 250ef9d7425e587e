\name{aqmm}
\alias{aqmm}
\alias{aqmmr}
\alias{update.aqmmr}
\title{Fit an additive quantile mixed model}
\description{
Fits quantiles of a response with fixed effects, penalised splines and random effects. The work is done by the
command-line tool, which \code{\link{aqmm_tool}} finds.
}
\usage{
aqmm(formula, data = NULL, tau = 0.5, subset = NULL, weights = NULL,
  cluster_weights = NULL, cluster = NULL, sampling_weights = NULL,
  strata = NULL, bounds = NULL, method = NULL, covariance = NULL,
  reference = NULL, start = NULL, optimizer = NULL, hessian = NULL,
  omega = NULL, omega_factor = NULL, tolerance = NULL, max_iterations = NULL,
  out = NULL, report = NULL, device = NULL, threads = NULL, mpi = NULL,
  quiet = NULL, verbose = FALSE, ..., time = NULL, each = NULL,
  na.action = getOption("na.action"))

\method{update}{aqmmr}(object, formula, ..., evaluate = TRUE)
}
\arguments{
\item{formula}{mgcv's smooths with lme4's random effects, such as \code{y ~ sex + s(age) + (1 + age | id)}. With a
  data frame, it may call any R function. For \code{update}, the changes to make.}
\item{data}{A data frame, or the names of files for the tool to read. What it lacks is looked up where the
  formula was written.}
\item{tau}{One quantile or several.}
\item{subset}{The rows of a data frame to use, as in \code{lm}: a term such as \code{scale(x)} takes its constants from
  all the rows. With \code{sampling_weights} or \code{strata}, the other rows still count in the design, as for a
  domain in the package survey.}
\item{weights, cluster_weights}{A whole number means that many copies of the row, or of the cluster. These and the next
  three arguments take a column, as \code{w}, \code{"w"} or \code{~w}, or an expression in the data.}
\item{cluster}{Rows that share a value are dependent, with or without random effects. This and \code{strata}
  can be several columns, as in \code{stratum:unit}.}
\item{sampling_weights, strata}{A survey's design, with \code{cluster} as its primary unit.}
\item{time}{Numbers or dates that order each cluster's rows, for serial correlation, histories and gains. It is given
  as \code{weights} is.}
\item{bounds}{Values that the response cannot pass, such as \code{c(0, Inf)}. Either may name a column, as in
  \code{list("lod", Inf)}. For a duration, give a \code{difftime} or a number of days.}
\item{each}{A name in the formula, with the columns that it stands for in turn: see \code{\link{aqmmr_each}}.}
\item{na.action}{\code{na.omit}, \code{na.exclude} or \code{na.fail}. Rows that are dropped are counted in a warning.}
\item{method}{\code{"anchored"} (the default), \code{"paper"} or \code{"mean"}.}
\item{covariance}{Of the random effects: \code{"general"} (the default), \code{"diagonal"}, \code{"identity"} or
  \code{"compound"}. nlme's names, such as \code{"pdDiag"}, work too.}
\item{reference}{Factors' reference levels, such as \code{list(sex = "male")}. Otherwise it is the first level.}
\item{start, optimizer, hessian, omega, omega_factor, tolerance, max_iterations}{The settings of
  \code{method = "paper"}.}
\item{out, report}{Files to write too: the model, for the command line, and an HTML page of plots and tables.}
\item{device, threads}{Where to run, such as \code{"cpu"} or \code{"cuda"}, and on at most how many threads.}
\item{mpi}{A launcher to run the tool under, such as \code{c("mpirun", "-n", "4")}. Its machines must all see the data
  and \code{out}, which are otherwise in \code{tempdir()}.}
\item{quiet}{Whether to hide progress. By default it shows in an interactive session and on a terminal.}
\item{verbose}{Whether to say how each step of the estimator ended.}
\item{...}{The tool's options for reading data: \code{separator}, \code{decimal}, \code{encoding}, \code{date_order},
  \code{missing}, \code{skip}, \code{row_names}, \code{text}, \code{level_order} and \code{sheet}. For \code{update},
  the arguments to change.}
\item{object}{A result of \code{aqmm}.}
\item{evaluate}{Whether to refit, or only to return the new call.}
}
\details{
\code{NULL} always means the tool's default. The tool's notes arrive as warnings of class \code{aqmmr_note}, and its
refusals as errors of class \code{aqmmr_error}. A fit that does not converge is returned, with a warning of class
\code{aqmmr_not_converged}. Each has a \code{code}, such as \code{"dropped-rows"}, and the message's \code{values}.

Factors are coded as in \code{lm}, unless \code{reference} names them. A column of dates, date-times or differences of
times counts in days. A column with haven's labels is a factor if all its values have one. SPSS's user-missing
codes are \code{NA} in every term, weight and \code{subset}.

Terms and \code{subset} read values alike. Single-precision numbers mean their shortest decimals. Text that is compared
with a labelled column is a label, and with a date-time it is in that column's time zone. A bare number in a term or
among a smooth's knots has a duration's own units.

If the data of the call is gone, as after \code{readRDS}, \code{update} uses the columns that the model holds. It refuses
a new term that would take constants from rows outside the subset that the model lacks.
}
\value{
An object of class \code{aqmmr}. It holds the model and the columns that it used, so it survives \code{saveRDS}. Its
element \code{results} is all that \code{aqmm fit --json} prints.
}
\seealso{
\code{\link{summary.aqmmr}}, \code{\link{predict.aqmmr}}, \code{\link{plot.aqmmr}}, \code{\link{anova.aqmmr}},
\code{\link{aqmm_contrast}}, \code{\link{aqmm_chart}}, \code{\link{aqmm_bootstrap}}, \code{\link{model.frame.aqmmr}},
\code{\link{tidy.aqmmr}} and \code{vignette("aqmmr")}.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  aqmm(log(weight) ~ s(Time, k = 6) + Diet + (1 + Time | Chick), ChickWeight,
       tau = c(0.25, 0.75))
}
}
