# Tests, contrasts and figures.

anova.aqmmr <- function(object, ..., test = NULL, folds = NULL, hold_out = NULL, seed = NULL) {
  if (...length() > 0) {
    if (!is.null(test)) note("unused-argument", "Ignored `test`: several models are compared by their held-out loss.")
    return(compare_fits(list(object, ...), list(folds = folds, hold_out = hold_out, seed = seed, quiet = NULL)))
  }
  if (!is.null(c(folds, hold_out, seed))) refuse("`folds`, `hold_out` and `seed` are for comparing several models.")
  test <- match.arg(test %||% if (length(object$tau) > 1) "quantiles" else "terms", c("quantiles", "terms"))
  if (test == "quantiles") {
    if (length(object$tau) == 1) refuse("A test across quantiles needs a fit of two or more.")
    table <- records(object$results$acrossQuantiles, test_fields)
    labels <- table$term
    heading <- paste0("Tests that a term's effect is the same at tau = ", toString(object$tau), "\n")
  } else {
    table <- rbind(fit_records(object, "factorTests", test_fields), fit_records(object, "smooths", test_fields))
    table <- table[order(match(table$tau, object$tau)), ]
    labels <- if (nrow(table) > 0) term_labels(table)
    heading <- "Joint tests of the factors and the smooths. summary() tests the other coefficients.\n"
  }
  anova_table(list(Df = table$df, F = table$statistic, `Pr(>F)` = table$p.value), labels, heading)
}

anova_table <- function(columns, labels, heading) {
  table <- data.frame(columns, row.names = labels, check.names = FALSE)
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

compare_fits <- function(fits, options) {
  if (!all(vapply(fits, inherits, TRUE, "aqmmr"))) refuse("anova compares results of aqmm() only.")
  source <- fits[[1]]$source
  settings <- function(fit) replace(fit$estimator, "tau", list(fit$tau))
  for (fit in fits[-1]) {
    if (!identical(settings(fit), settings(fits[[1]]))) {
      refuse("The models must have the same quantiles, weights and method, and differ only in their formulas.")
    }
    shared <- intersect(names(source$frame), names(fit$source$frame))
    if (!identical(source$paths, fit$source$paths) || !identical(source$frame[shared], fit$source$frame[shared])) {
      refuse("The models must be fitted to the same data.")
    }
    if (!is.null(source$frame)) {
      sent <- c(setdiff(names(source$frame), source$unsent), setdiff(names(fit$source$frame), fit$source$unsent))
      source$frame[names(fit$source$frame)] <- fit$source$frame
      source$unsent <- setdiff(names(source$frame), sent)
      source$codings <- c(source$codings, fit$source$codings)
      source <- with_whole_of(source, fit$source)
    }
  }
  source$omitted <- NULL
  texts <- vapply(fits, function(fit) fit$results$formula, "")
  table <- run_compare(texts, source, c(fits[[1]]$estimator, options))
  anova_table(
    list(`Check loss` = table$check.loss, Difference = table$difference, `Std. Error` = table$std.error), NULL,
    c("Check loss on held-out rows; lower is better\n", paste0("Model ", seq_along(texts), ": ", texts), "")
  )
}

contrast_options <- function(object, vary, slope, between, at) {
  require_model(object)
  refuse_computed(object, c(setting_columns(vary), slope, setting_columns(at)))
  list(
    vary = zoned_settings(vary, object), slope = slope, between = spell_list(between), at = zoned_settings(at, object)
  )
}

aqmm_contrast <- function(object, vary = NULL, slope = NULL, between = NULL, at = NULL, interval = NULL, level = NULL,
                          tau = NULL) {
  options <- contrast_options(object, vary, slope, between, at)
  options <- c(options, list(interval = interval, level = level, tau = spell_list(tau)))
  table <- call_tool("contrast", options, object, table = "out")$table
  if (is.null(between)) table$tau <- as.double(table$tau)
  for (column in names(table)[seq_len(match("tau", names(table)) - 1)][-1]) {
    table[[column]] <- like_column(table[[column]], object$source$frame[[column]])
  }
  results <- match("tau", names(table)):ncol(table)
  names(table)[results] <- tidy_names(names(table)[results])
  table
}

aqmm_chart <- function(object, at = NULL, tau = NULL, lms = FALSE, gain = NULL, interval = NULL,
                       back_transform = FALSE) {
  require_model(object)
  refuse_computed(object, setting_columns(at))
  if (back_transform) require_invertible(object)
  table <- call_tool("chart", model = object, table = "out", options = list(
    at = zoned_settings(at, object), tau = spell_list(tau), lms = lms, gain = gain, interval = interval,
    back_transform = back_transform
  ))$table
  for (column in names(table)[seq_along(at)]) {
    table[[column]] <- like_column(table[[column]], object$source$frame[[column]])
  }
  stats::setNames(table, replace(names(table), names(table) == "lmsMiss", "lms.miss"))
}

# The tool's labels for a covariate's values, with the type that the data gave it.
like_column <- function(labels, column) {
  if (inherits(column, "Date")) {
    as.Date(labels)
  } else if (inherits(column, "POSIXt")) {
    .POSIXct(iso_moments(labels, "UTC"), zone_of(column))
  } else if (identical(class(column), "difftime")) {
    as.difftime(as.double(labels), units = "days")
  } else if (is.factor(column)) {
    factor(labels, intersect(c(levels(column), labels), labels))
  } else if (is.logical(column)) {
    as.logical(labels)
  } else if (!is.character(column) && !anyNA(suppressWarnings(as.double(labels)))) {
    as.double(labels)
  } else {
    labels
  }
}

plot.aqmmr <- function(x, along = NULL, by = NULL, at = NULL, vary = NULL, slope = NULL, between = NULL, tau = NULL,
                       level = NULL, points = TRUE, xlab = NULL, ylab = NULL, file = NULL, ..., data = NULL) {
  of_model <- isTRUE(list(...)[["correlation"]])
  along <- along %||% if (!of_model) extract(x, "covariates")$column[1]
  if (anyNA(along)) refuse("The model has no covariate to plot along.")
  refuse_computed(x, c(along, by, list(...)[["y"]]))
  options <- c(contrast_options(x, vary, slope, between, at), list(
    x = along, by = by, tau = spell_list(tau), level = level, points = if (is.numeric(points)) points,
    x_label = xlab, y_label = ylab, quiet = NULL, ...
  ))
  source <- if (!of_model && !isFALSE(points) && is.null(c(vary, slope, between))) x$source
  if (!is.null(data)) source <- new_source(x, data)
  if (is.null(file)) {
    size <- paste0(grDevices::dev.size("in"), "in")
    screen <- list(width = size[1], height = size[2], font_size = 10, dpi = 200)
    options <- c(options, screen[!names(screen) %in% names(options)])
  }
  options$out <- full_path(file) %||% tempfile(fileext = ".png")
  if (is.null(file)) on.exit(unlink(options$out))
  numbers <- call_tool("plot", options, x, source, table = "csv")$table
  if (is.null(file)) show_image(options$out)
  invisible(numbers)
}

show_image <- function(path) {
  image <- png::readPNG(path, native = TRUE)
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(image)), c(0, nrow(image)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(image, 0, 0, ncol(image), nrow(image))
}

aqmm_report <- function(object, file, cluster = NULL, threads = NULL, quiet = NULL) {
  options <- list(out = full_path(file), cluster = cluster, threads = threads, quiet = quiet)
  require_model(object)
  call_tool("report", options, object, object$source)
  invisible(file)
}
