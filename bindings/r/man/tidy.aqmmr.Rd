\name{tidy.aqmmr}
\alias{tidy.aqmmr}
\alias{glance.aqmmr}
\alias{augment.aqmmr}
\alias{aqmmr-emmeans}
\title{Methods for broom and other packages}
\description{
broom's verbs give a model's terms, its fits and its rows as data frames. Several quantiles are stacked, with a column
\code{tau}, or \code{.tau} for \code{augment}.
}
\usage{
\method{tidy}{aqmmr}(x, conf.int = FALSE, conf.level = 0.95,
  effects = c("fixed", "smooths", "spread", "ran_pars", "shape"),
  exponentiate = FALSE, ...)
\method{glance}{aqmmr}(x, ...)
\method{augment}{aqmmr}(x, data = NULL, newdata = NULL, ...)
}
\arguments{
\item{x}{A result of \code{\link{aqmm}}.}
\item{conf.int, conf.level}{Whether to add intervals for the fixed effects, and their level.}
\item{effects}{The fixed effects, the smooths' tests, the terms on which the spread or the shape depends, or the
  random effects' standard deviations and correlations.}
\item{exponentiate}{Whether to give the exponentials of the estimates and their intervals, as for a logged response.}
\item{data}{The data of the fit, to keep columns that the model did not use.}
\item{newdata}{Other rows to predict.}
\item{...}{With \code{newdata}, arguments of \code{\link{predict.aqmmr}}, and broom's \code{se_fit} and
  \code{conf.level}.}
}
\section{emmeans}{
emmeans takes a model directly, and works on the typical cluster's linear predictor, smooths included. With several
quantiles, its grid has a factor \code{tau}; its argument \code{tau} chooses among them. Name \code{tau} in the
specification, or emmeans averages over it.

An average of quantiles over a factor's levels is not the quantile of the pooled groups. emmeans does not clip its values
to a model's \code{bounds}.
}
\section{marginaleffects}{
Its predictions, comparisons and slopes include the clusters' effects, unless it is given \code{re.form = NA}. As for
\code{lmer}, their errors take those effects as known. Several quantiles are its \code{group}s.
}
\section{Joint tests}{
With few clusters, the joint tests of emmeans, marginaleffects and other packages reject too often, since they lack
Hotelling's scaling. Use \code{\link{anova.aqmmr}}, which has it. For another hypothesis, take their \code{F}, \code{df1}
and \code{df2}, and compute
\preformatted{left <- df2 - df1 + 1
pf(F * left / df2, df1, left, lower.tail = FALSE)}
The F tests of those two packages give the warning \code{"joint-test-unscaled"} where a test at 5\% would reject over
7.5\% of true hypotheses. The model-based errors of \code{method = "mean"} need no scaling.
}
\section{mice, parameters and modelsummary}{
With several quantiles, their tables have a \code{component} such as \code{"tau= 0.9"}. \code{mice::pool} pools each
apart, and names its terms as \code{vcov} does, such as \code{0.9:x}.
\code{shape = term ~ component} gives each a column in \code{modelsummary}.
}
\value{
A tibble, or a data frame if tibble is not installed.
}
\examples{
if (nzchar(aqmm_tool(required = FALSE))) {
  fit <- aqmm(log(weight) ~ Time + Diet + (1 | Chick), ChickWeight,
              tau = c(0.25, 0.75))
  tidy(fit, conf.int = TRUE)
}
}
