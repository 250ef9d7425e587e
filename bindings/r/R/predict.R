# Values for rows.

# nolint start: object_name_linter. The names with dots are lm's and lme4's.
predict.aqmmr <- function(object, newdata = NULL, level = NULL, interval = NULL, centile = FALSE, calibration = NULL,
                          crossing = NULL, history = NULL, back_transform = FALSE, threads = NULL, quiet = NULL, ...,
                          tau = NULL, re.form = NULL, se.fit = FALSE, allow.new.levels = TRUE, type = "response",
                          na.action = stats::na.pass, simplify = TRUE) {
  # nolint end
  if (!identical(type, "response")) refuse("`type` can only be \"response\", since the model has no link.")
  source <- prediction_source(object, newdata, na.action, ...)
  options <- c(prediction_level(level, interval), list(
    centile = centile, calibration = calibration, crossing = crossing, back_transform = back_transform,
    tau = spell_list(tau), history = if (!is.null(history)) new_source(object, history, list(...)), threads = threads,
    quiet = quiet
  ))
  if (!is.null(re.form)) {
    if (!is.null(options$level)) refuse("Give `level` or `re.form`, and not both.")
    columns <- groups_left_out(object, re.form)
    if (is.null(columns)) options$level <- 0 else source <- without_groups(source, columns)
  }
  heed <- function(code) {
    if (code == "unseen-clusters" && !allow.new.levels) refuse("The data has new levels of a grouping factor.")
    is.null(re.form) || code != "no-cluster-column"
  }
  table <- predicted_table(object, source, options, heed)
  pads <- is.null(newdata) && !is.null(source$frame)
  finish <- function(table) padded(if (simplify) as_prediction(table) else table, if (pads) object)
  if (!se.fit) {
    return(finish(table))
  }
  errors <- prediction_errors(object, source, options, table[is_quantile(names(table))])
  list(fit = finish(table), se.fit = finish(errors), df = error_df(object))
}

prediction_source <- function(object, newdata, action, ...) {
  if (is.null(newdata)) {
    refuse_others(...)
    return(fitted_source(object))
  }
  source <- new_source(object, newdata, list(...))
  if (is.null(source$frame) || identical(action, stats::na.pass)) {
    return(source)
  }
  needed <- fold(names(source$frame)) %in% fold(all.vars(object$formula[[3]]))
  kept <- match.fun(action)(source$frame[needed])
  if (inherits(attr(kept, "na.action"), "omit")) source_rows(source, -attr(kept, "na.action")) else source
}

# For lm, `interval` is a word and `level` its confidence.
prediction_level <- function(level, interval) {
  is_word <- isTRUE(interval) || identical(interval, "confidence")
  if (is_word && is.numeric(level) && level > 0 && level < 1) {
    return(list(level = NULL, interval = level))
  }
  list(level = level, interval = if (is_word) 0.95 else if (!identical(interval, "none")) interval)
}

# The grouping columns whose effects lme4's re.form leaves out, or NULL if it leaves out all.
groups_left_out <- function(object, form) {
  if (!inherits(form, "formula") && !identical(is.na(form), TRUE)) refuse("`re.form` takes NULL, NA or a formula.")
  wanted <- if (inherits(form, "formula")) Filter(is_bar, term_parts(form[[length(form)]]))
  if (length(wanted) == 0) {
    return(NULL)
  }
  parts <- term_parts(object$formula[[3]])
  kept <- vapply(parts, deparse1, "") %in% vapply(wanted, deparse1, "")
  groups <- lapply(parts, grouping_columns, object$source$frame)
  needed <- unlist(lapply(parts[kept | lengths(groups) == 0], all.vars))
  left_out <- lapply(groups[!kept & lengths(groups) > 0], setdiff, needed)
  if (sum(kept) < length(wanted) || any(lengths(left_out) == 0)) {
    refuse("`re.form` must repeat terms of the model's formula, and keep all or none of a grouping factor's effects.")
  }
  as.character(unlist(left_out))
}

without_groups <- function(source, columns) {
  if (is.null(source$frame) && length(columns) > 0) refuse("`re.form` with some of the terms needs a data frame.")
  source$unsent <- c(source$unsent, names(source$frame)[fold(names(source$frame)) %in% fold(columns)])
  source
}

predicted_table <- function(object, source, options, heed = TRUE) {
  if (isTRUE(options$back_transform)) require_invertible(object)
  table <- call_tool("predict", options, object, source, heed, table = "out")$table
  structure(table, row.names = attr(source$frame %||% table, "row.names"))
}

is_quantile <- function(names) {
  grepl("^(mean|q[-+.0-9eE]+)$", names)
}

as_prediction <- function(table) {
  if (all(is_quantile(names(table)))) by_tau(table, row.names(table), column_tau(names(table))) else table
}

# The quantiles are read from the names, since undoing a falling response, such as 1 / y, turns q0.1 into q0.9.
column_tau <- function(names) {
  as.double(sub("^q", "", replace(names, names == "mean", NA)))
}

# The errors behind the tool's own intervals, in the shape of `values`.
prediction_errors <- function(object, source, options, values) {
  at_population <- identical(options$level, "population")
  if (isTRUE(options$back_transform) || (at_population && !is.null(object$estimator$bounds))) {
    refuse("These intervals are not symmetric, so `se.fit` would mislead. Give `interval`.")
  }
  if (at_population) {
    options[c("interval", "crossing")] <- list(0.95, "keep")
    ends <- predicted_table(object, source, options, heed = FALSE)
    widths <- ends[paste0(names(values), "_upper")] - ends[paste0(names(values), "_lower")]
    degrees <- each_fit(object, "errorDf")[match(column_tau(names(values)), object$tau)]
    degrees[is.na(degrees)] <- error_df(object)
    values[] <- Map(`/`, widths, 2 * stats::qt(0.975, degrees))
    return(values)
  }
  if (!isTRUE(options$level == 0) && length(object$results$fits[[1]]$randomEffects) > 0) {
    note("effects-taken-as-known", "`se.fit` is the error of the typical cluster's curve, not of a cluster's effects.")
  }
  design <- design_rows(object, source)
  values[] <- lapply(object$tau, function(tau) {
    covariance <- linear_basis(object, if (!is.na(tau)) tau)$covariance
    used <- design[, rownames(covariance), drop = FALSE]
    sqrt(rowSums((used %*% covariance) * used))
  })
  values
}

design_rows <- function(object, source) {
  as.matrix(extract(object, "design", data = source))
}

# All the level-0 coefficients, of which an aliased one is NA, and the covariance of the others.
linear_basis <- function(object, tau = NULL) {
  table <- extract(object, "basis", tau)
  kept <- !is.na(table$estimate)
  names <- term_labels(table)
  covariance <- structure(as.matrix(table[-(1:3)]), dimnames = list(names, names))[kept, kept, drop = FALSE]
  estimate <- stats::setNames(table$estimate, names)
  list(tau = unique(table$tau), terms = table$term, estimate = estimate, covariance = covariance)
}

fitted.aqmmr <- function(object, ...) {
  refuse_others(...)
  fitted_part(object, 0)
}

residuals.aqmmr <- function(object, type = c("response", "quantile"), ...) {
  refuse_others(...)
  if (match.arg(type) == "response") {
    return(fitted_part(object, 1))
  }
  table <- predicted_table(object, fitted_source(object), list(centile = TRUE, quiet = TRUE), heed = FALSE)
  if (is.null(object$source$frame)) table <- table[used_rows(object), ]
  padded(stats::setNames(table$z, row.names(table)), object)
}

# The tool's table has the row, the response, a block of fitted values and a block of residuals.
fitted_block <- function(table, tau, block) {
  table[2 + block * length(tau) + seq_along(tau)]
}

fitted_part <- function(object, block) {
  table <- extract(object, "fitted", data = object$source)
  rows <- as.integer(table$row)
  names <- if (is.null(object$source$frame)) rows else attr(object$source$frame, "row.names")[rows]
  padded(by_tau(fitted_block(table, object$tau, block), as.character(names), object$tau), object)
}
