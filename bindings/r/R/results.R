# The tool's JSON as R's vectors and data frames.

# Objects as rows. `fields` gives the JSON's name for each column, and null becomes NA.
records <- function(objects, fields) {
  list2DF(lapply(fields, function(field) {
    unlist(lapply(objects, function(own) own[[field]] %||% NA_real_)) %||% numeric()
  }))
}

each_fit <- function(object, field) {
  records(object$results$fits, c(value = field))$value
}

# One of the fits' lists, stacked, with the quantile in the first column.
fit_records <- function(object, name, fields) {
  parts <- lapply(object$results$fits, function(fit) records(fit[[name]], fields))
  cbind(tau = rep(object$tau, vapply(parts, nrow, 0)), do.call(rbind, parts))
}

estimate_fields <- c(
  term = "term", estimate = "estimate", std.error = "stdError", p.value = "pValue", conf.low = "lower",
  conf.high = "upper"
)
test_fields <- c(term = "term", df = "df", statistic = "statistic", p.value = "pValue")

# broom's names for the columns of the tool's tables.
tidy_names <- function(names) {
  known <- c(
    stdError = "std.error", lower = "conf.low", upper = "conf.high", bandLower = "band.low", bandUpper = "band.high",
    pValue = "p.value", pAdjusted = "p.adjusted"
  )
  ifelse(names %in% names(known), known[names], names)
}

# quantreg's names for the columns of several quantiles.
tau_labels <- function(tau) {
  paste("tau=", format(tau, digits = 15))
}

# A vector for one quantile, and a matrix for several.
by_tau <- function(values, rows, tau) {
  values <- unlist(values, use.names = FALSE)
  if (length(tau) == 1) {
    return(stats::setNames(values, rows))
  }
  matrix(values, ncol = length(tau), dimnames = list(rows, tau_labels(tau)))
}

# A list with an entry for each quantile, or that entry if there is one quantile.
list_by_tau <- function(entries, tau) {
  if (length(tau) == 1) entries[[1]] else stats::setNames(entries, tau_labels(tau))
}

# Terms alone for one quantile, and "0.1:term" for several, as for a multivariate lm.
term_labels <- function(table) {
  if (length(unique(table$tau)) == 1) table$term else paste0(table$tau, ":", table$term)
}
