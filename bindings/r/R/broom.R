# broom's verbs. Several quantiles are stacked, with a column for tau, as broom does for quantreg.

as_tidy <- function(table) {
  row.names(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

tidy.aqmmr <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter. These are broom's names.
                       effects = c("fixed", "smooths", "spread", "ran_pars"), ...) {
  as_tidy(switch(match.arg(effects),
    fixed = {
      table <- extract(x, "coefficients", interval = conf.level)
      names(table) <- c("tau", "term", "estimate", "std.error", "statistic", "conf.low", "conf.high", "p.value")
      table[c("term", "estimate", "std.error", "statistic", "p.value", if (conf.int) c("conf.low", "conf.high"), "tau")]
    },
    smooths = fit_records(x, "smooths", c(test_fields[1], edf = "edf", test_fields[-1])),
    spread = records(x$results$spread, c(term = "term", edf = "edf", ratio = "ratio")),
    ran_pars = {
      if (is.null(x$results$fits[[1]]$bootstrap)) refuse("Call aqmm_bootstrap() first, or VarCorr() for the estimates.")
      fit_records(x, "varianceComponents", estimate_fields[names(estimate_fields) != "p.value"])
    }
  ))
}

glance.aqmmr <- function(x, ...) {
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
    table <- predicted_table(x, newdata, ...)
    added <- list(.fitted = table[seq_along(tau)])
    tau <- column_tau(names(added$.fitted))
    for (end in c("lower", "upper")) {
      if (any(endsWith(names(table), end))) added[[paste0(".", end)]] <- table[endsWith(names(table), end)]
    }
  }
  stacked <- as.data.frame(data)[rep(rows, length(tau)), , drop = FALSE]
  stacked$.tau <- rep(tau, each = length(rows))
  stacked[names(added)] <- lapply(added, unlist, use.names = FALSE)
  as_tidy(stacked)
}
