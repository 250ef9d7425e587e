# broom's verbs. Several quantiles are stacked, with a column for tau, as broom does for quantreg.

as_tidy <- function(table) {
  row.names(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

tidy.aqmmr <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter. These are broom's names.
                       effects = c("fixed", "smooths", "spread", "ran_pars", "shape"), exponentiate = FALSE, ...) {
  # mice asks for the parametric terms, which these are.
  warn_of_others(..., .harmless = "parametric")
  for_mice <- !missing(effects) && "parametric" %in% ...names()
  effects <- match.arg(effects)
  if (exponentiate && effects != "fixed") refuse("`exponentiate` is for the fixed effects.")
  if (effects == "ran_pars" && conf.level != 0.95) refuse("The variances' intervals have a `conf.level` of 0.95.")
  as_tidy(switch(effects,
    fixed = tidy_coefficients(x, conf.int, conf.level, exponentiate, for_mice),
    smooths = fit_records(x, "smooths", c(test_fields[1], edf = "edf", test_fields[-1])),
    spread = records(x$results$spread, c(term = "term", edf = "edf", ratio = "ratio")),
    shape = records(x$results$shape, stats::setNames(nm = c("parameter", "term", "edf", "least", "greatest"))),
    ran_pars = {
      if (is.null(x$results$fits[[1]]$varianceComponents)) {
        refuse("This model has no errors of variances. Call aqmm_bootstrap() first, or VarCorr() for the estimates.")
      }
      fit_records(x, "varianceComponents", estimate_fields[names(estimate_fields) != "p.value"])
    }
  ))
}

# mice pools the rows that share a term and a `component`, and takes no notice of `tau`. Its summary then shows the term
# alone, so for it the term names the quantile too.
tidy_coefficients <- function(x, intervals, level, exponentiate, for_mice = FALSE) {
  table <- extract(x, "coefficients", interval = level)
  names(table) <- c("tau", "term", "estimate", "std.error", "statistic", "conf.low", "conf.high", "p.value")
  ends <- c("conf.low", "conf.high")
  if (exponentiate) table <- exponentiated(table)
  table <- table[c("term", "estimate", "std.error", "statistic", "p.value", if (intervals) ends, "tau")]
  if (length(x$tau) > 1) table$component <- tau_labels(table$tau)
  if (for_mice) table$term <- term_labels(table)
  table
}

exponentiated <- function(table) {
  values <- c("estimate", "conf.low", "conf.high")
  replace(table, values, exp(table[values]))
}

glance.aqmmr <- function(x, ...) {
  warn_of_others(...)
  table <- records(x$results$fits, c(
    tau = "tau", check.loss = "checkLoss", pnr = "pnr", pnr.adjusted = "pnrAdjusted", scale = "scale",
    logLik = "logLik", df.error = "errorDf", converged = "converged"
  ))
  as_tidy(cbind(table, nobs = nobs(x)))
}

augment.aqmmr <- function(x, data = NULL, newdata = NULL, ...) {
  tau <- x$tau
  if (is.null(newdata)) {
    refuse_others(...)
    data <- data %||% own_frame(x)
    own <- !is.null(x$source$frame) && nrow(data) %in% c(nobs(x), nrow(x$source$frame))
    table <- extract(x, "fitted", data = if (own) x$source else new_source(x, data))
    rows <- if (own && nrow(data) == nobs(x)) seq_len(nobs(x)) else table$row
    added <- list(.fitted = fitted_block(table, x$tau, 0), .resid = fitted_block(table, x$tau, 1))
  } else {
    data <- newdata
    rows <- seq_len(nrow(data))
    added <- predicted_blocks(x, newdata, ...)
    tau <- column_tau(names(added$.fitted))
  }
  stacked <- as.data.frame(data)[rep(rows, length(tau)), , drop = FALSE]
  stacked$.tau <- rep(tau, each = length(rows))
  stacked[names(added)] <- lapply(added, unlist, use.names = FALSE)
  as_tidy(stacked)
}

predicted_blocks <- function(x, newdata, ..., interval = NULL, se_fit = FALSE,
                             conf.level = 0.95) { # nolint: object_name_linter. This is broom's name.
  if (isTRUE(interval) || identical(interval, "confidence")) interval <- conf.level
  predicted <- predict(x, newdata, ..., interval = interval, se.fit = se_fit, simplify = FALSE)
  table <- if (se_fit) predicted$fit else predicted
  ending <- function(end) table[endsWith(names(table), end)]
  Filter(length, list(
    .fitted = table[is_quantile(names(table))], .lower = ending("lower"), .upper = ending("upper"),
    .se.fit = if (se_fit) predicted$se.fit
  ))
}
