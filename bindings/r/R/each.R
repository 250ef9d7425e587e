# One model for each of many columns.

# c(y = "roi_*"), list(y = c("a", "b")) or "y=roi_*" as patterns, each named for the formula's name.
each_patterns <- function(each) {
  if (is.null(each)) {
    return(NULL)
  }
  patterns <- unlist(each, use.names = FALSE)
  if (!is.character(patterns) || (is.null(names(each)) && !all(grepl("=", patterns, fixed = TRUE)))) {
    refuse("`each` takes a name with patterns or columns, as in c(y = \"roi_*\").")
  }
  if (is.null(names(each))) {
    return(stats::setNames(sub("^[^=]*=", "", patterns), trimws(sub("=.*", "", patterns))))
  }
  stats::setNames(patterns, rep(names(each), lengths(each)))
}

each_columns <- function(patterns, columns) {
  matches <- columns %in% patterns
  for (pattern in grep("*", patterns, fixed = TRUE, value = TRUE)) {
    literal <- gsub("([^*[:alnum:]])", "\\\\\\1", pattern, perl = TRUE)
    matches <- matches | grepl(paste0("^", gsub("*", ".*", literal, fixed = TRUE), "$"), columns, perl = TRUE)
  }
  columns[matches]
}

# Many models can take gigabytes, so with `out` they stay in that file, and `out = FALSE` keeps none.
run_each <- function(object, patterns, mpi, options) {
  out <- options[["out"]]
  if (is.character(out)) options$out <- full_path(out)
  source <- with_outside(object$source)
  options$weights <- source$mask %||% options$weights

  # A pattern would match even the name of a column that is not sent, such as one that only R's terms read.
  hidden <- each_columns(patterns, c(source$omitted, source$unsent))
  if (length(hidden) > 0) {
    source$omitted <- setdiff(source$omitted, hidden)
    source$frame <- source$frame[!names(source$frame) %in% hidden]
    matches <- function(columns) lengths(lapply(patterns, each_columns, columns)) > 0
    patterns <- patterns[!matches(hidden) | matches(names(source$frame))]
    if (length(patterns) == 0) refuse("`each` matches only ", toString(hidden), ", which the model already uses.")
  }
  options$each <- paste0(names(patterns), "=", patterns)
  reply <- call_tool("fit", options, NULL, source, fit_notes(object), mpi, c("table", "notes"), is.null(out))
  names(reply$table) <- tidy_names(names(reply$table))
  object[c("table", "notes")] <- list(reply$table, reply$tables$notes)
  object$saved <- if (is.character(out)) normalizePath(options$out) else reply$saved
  object$digest <- if (is.character(out)) file_digest(object$saved)
  structure(object, class = "aqmmr_each")
}

# Reading a file for this takes little time beside opening its models.
file_digest <- function(path) {
  unname(tools::md5sum(path))
}

require_own_models <- function(object) {
  if (is.null(object$saved)) refuse("The models were not kept. Fit them again without `out = FALSE`.")
  if (!is.null(object$digest) && !identical(file_digest(object$saved), object$digest)) {
    fate <- if (file.exists(object$saved)) "has been overwritten" else "is gone"
    refuse("The models' file '", object$saved, "' ", fate, ". Fit them again, with an `out` of their own.")
  }
}

print.aqmmr_each <- function(x, ...) {
  cat("Call:", deparse(x$call, nlines = 10), "", sep = "\n")
  cat(length(unique(x$table$column)), "columns were fitted. The smallest adjusted p-values, but for the intercept's:\n")
  table <- x$table[x$table$term != "(Intercept)", c("column", "tau", "term", "estimate", "std.error", "p.adjusted")]
  print(utils::head(table[order(table$p.adjusted), ], 10), row.names = FALSE, ...)
  invisible(x)
}

summary.aqmmr_each <- function(object, ...) {
  refuse_others(...)
  object$table
}

tidy.aqmmr_each <- function(x, ...) {
  refuse_others(...)
  as_tidy(x$table)
}

# As for a multivariate lm. A column lacks a coefficient if it is aliased there, or if none of its rows has that level.
coef.aqmmr_each <- function(object, ...) {
  warn_of_others(..., .harmless = "complete")
  table <- object$table[!is.na(object$table$estimate), ]
  labels <- lapply(list(term_labels(table), table$column), function(own) factor(own, unique(own)))
  tapply(table$estimate, labels, identity)
}

# The default methods of these generics would give NULL.
each_lacks <- function(object, ...) {
  refuse(
    "This needs one model, so fit that column alone. With `each`, coef() and tidy() give the estimates, and predict() ",
    "the fitted quantiles and, with `centile = TRUE`, the z-scores."
  )
}

predict.aqmmr_each <- function(object, newdata = NULL, level = NULL, interval = NULL, centile = FALSE,
                               calibration = NULL, crossing = NULL, history = NULL, back_transform = FALSE,
                               threads = NULL, quiet = NULL, ..., tau = NULL) {
  require_own_models(object)
  if (is.null(newdata)) refuse_others(...)
  source <- if (is.null(newdata)) object$source else new_source(object, newdata, list(...))
  predicted_table(object, source, c(prediction_level(level, interval), list(
    centile = centile, calibration = calibration, crossing = crossing, back_transform = back_transform,
    tau = spell_list(tau), history = if (!is.null(history)) new_source(object, history, list(...)), threads = threads,
    quiet = quiet
  )))
}
