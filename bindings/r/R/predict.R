# Values for rows.

predict.aqmmr <- function(object, newdata = NULL, level = NULL, interval = NULL, centile = FALSE, calibration = NULL,
                          crossing = NULL, history = NULL, back_transform = FALSE, threads = NULL, quiet = NULL, ...) {
  table <- predicted_table(
    object, newdata, level, interval, centile, calibration, crossing, history, back_transform, threads, quiet, ...
  )
  if (ncol(table) > length(object$tau)) table else by_tau(table, row.names(table), column_tau(names(table)))
}

predicted_table <- function(object, newdata, level = NULL, interval = NULL, centile = FALSE, calibration = NULL,
                            crossing = NULL, history = NULL, back_transform = FALSE, threads = NULL, quiet = NULL,
                            ...) {
  reading <- list(...)
  if (is.null(newdata)) refuse_others(...)
  source <- if (is.null(newdata)) fitted_source(object) else new_source(object, newdata, reading)
  interval <- if (isTRUE(interval) || identical(interval, "confidence")) 0.95 else interval
  options <- list(
    level = level, interval = interval, centile = centile, calibration = calibration, crossing = crossing,
    back_transform = back_transform, threads = threads, quiet = quiet
  )
  if (!is.null(history)) history <- new_source(object, history, reading)
  table <- ask_table(object, "predict", options, source, history)
  structure(table, row.names = attr(source$frame %||% table, "row.names"))
}

# The quantiles are read from the names, since undoing a falling response, such as 1 / y, turns q0.1 into q0.9.
column_tau <- function(names) {
  as.double(sub("^q", "", replace(names, names == "mean", NA)))
}

fitted.aqmmr <- function(object, ...) {
  refuse_others(...)
  fitted_part(object, 0)
}

residuals.aqmmr <- function(object, ...) {
  refuse_others(...)
  fitted_part(object, 1)
}

# The tool's table has the row, the response, a block of fitted values and a block of residuals.
fitted_block <- function(table, tau, block) {
  table[2 + block * length(tau) + seq_along(tau)]
}

fitted_part <- function(object, block) {
  table <- extract(object, "fitted", data = object$source)
  rows <- as.integer(table$row)
  names <- if (is.null(object$source$frame)) rows else attr(object$source$frame, "row.names")[rows]
  by_tau(fitted_block(table, object$tau, block), as.character(names), object$tau)
}

# The model's data without the rows that the fit dropped.
fitted_source <- function(object) {
  source <- object$source
  if (object$results$rowsDropped > 0 && !is.null(source$frame)) {
    source$frame <- source$frame[extract(object, "fitted", data = source)$row, , drop = FALSE]
  }
  source
}

own_frame <- function(object) {
  fitted_source(object)$frame %||% refuse("This needs a data frame, and the model was fitted to a file. Give `data`.")
}
