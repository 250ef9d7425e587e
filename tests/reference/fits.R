# Writes fits-data.csv, a generated data set, and fits.tsv, R's fits to it.
# Run `Rscript fits.R` in this folder.
library(lme4)
library(mgcv)
library(quantreg)

set.seed(20190101)
n <- 480
pupil <- sort(c(1:60, sample(60, n - 60, replace = TRUE)))
d <- data.frame(
  pupil = paste0("p", pupil),
  school = paste0("s", (pupil - 1) %/% 5),
  seat = paste0("n", (pupil - 1) %% 5),
  rater = paste0("r", sample(15, n, replace = TRUE)),
  x = round(runif(n, 0, 10), 3),
  z = round(rnorm(n), 3),
  g = sample(c("a", "b", "c"), n, replace = TRUE),
  w = sample(3, n, replace = TRUE)
)
effect <- function(group, sd) rnorm(length(unique(group)), sd = sd)[factor(group)]
own <- effect(d$pupil, 1)
d$y <- round(
  2 * sin(d$x * pi / 5) * (1 + (d$g == "b") / 2) + d$z * (1 + d$x / 10) +
    (d$g == "c") + own + (own / 3 + effect(d$pupil, 0.6)) * d$z +
    effect(d$school, 1.2) + effect(d$school, 0.5) * d$z +
    effect(d$rater, 0.8) + effect(d$rater, 0.4) * d$z + rt(n, 6),
  3
)
write.csv(d, "fits-data.csv", row.names = FALSE, quote = FALSE)
d <- read.csv("fits-data.csv", stringsAsFactors = TRUE)

numbers <- function(values) paste(signif(values, 8), collapse = " ")
shown <- seq(1, n, by = 8)
line <- function(peer, formula, option, figure, fitted = NULL, errors = NULL) {
  paste(peer, formula, option, numbers(figure),
    if (!is.null(fitted)) numbers(fitted[shown]),
    if (!is.null(errors)) numbers(errors),
    sep = "\t"
  )
}

# The mean check loss.
by_rq <- function(formula, tau, weighted = FALSE) {
  d$copies <- if (weighted) d$w else 1
  fit <- suppressWarnings(do.call(
    quantreg::rq, list(as.formula(formula), tau, d, weights = d$copies)
  ))
  r <- d$y - predict(fit, d)
  loss <- weighted.mean(r * (tau - (r < 0)), d$copies)
  line(if (weighted) "rq-weighted" else "rq", formula, tau, loss)
}

# The restricted log-likelihood, fitted values and standard errors.
by_lmer <- function(formula) {
  fit <- lme4::lmer(as.formula(formula), d,
    control = lme4::lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10))
  )
  errors <- sqrt(diag(as.matrix(vcov(fit))))
  line("lmer", formula, "General", logLik(fit), fitted(fit), errors)
}

by_lme <- function(option, structure) {
  fit <- nlme::lme(y ~ x + z, d, list(pupil = structure(~z)))
  line(
    "lmer", "y ~ x + z + (1 + z | pupil)", option,
    logLik(fit), fitted(fit), sqrt(diag(vcov(fit)))
  )
}

# The residual standard deviation and fitted values.
by_gam <- function(formula, mgcv_formula = formula) {
  fit <- mgcv::gam(as.formula(mgcv_formula), data = d, method = "REML")
  line("gam", formula, "General", sqrt(fit$reml.scale), fitted(fit))
}

bases <- c("tp", "cr", "ps", "cc")
writeLines(c(
  sapply(c(0.02, 0.25, 0.5, 0.9), by_rq, formula = "y ~ x + z * g"),
  by_rq("y ~ 1", 0.5),
  by_rq("y ~ 0 + x + z", 0.3),
  by_rq("y ~ x + g", 0.8, weighted = TRUE),
  sapply(paste("y ~ x + z + g +", c(
    "(1 | pupil)", "(1 + z | pupil)", "(z || pupil)", "(0 + g | school)",
    "(1 | school/seat)", "(1 + z | school/seat)", "(1 | school:g)",
    "(1 | pupil) + (1 | rater)", "(1 + z | pupil) + (1 + z | rater)",
    "(1 + z | pupil) + (z || school) + (1 | rater)"
  )), by_lmer),
  by_lme("Diagonal", nlme::pdDiag),
  by_lme("Identity", nlme::pdIdent),
  by_lme("Compound", nlme::pdCompSymm),
  sapply(sprintf("y ~ s(x, bs='%s') + z", bases), by_gam),
  sapply(sprintf("y ~ g + s(x, by=g, bs='%s', k=8) + s(z)", bases), by_gam),
  by_gam("y ~ s(x) + s(x, by=z)"),
  by_gam("y ~ s(x) + z + (1 | pupil)", "y ~ s(x) + z + s(pupil, bs='re')")
), "fits.tsv")
