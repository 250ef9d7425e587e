# Fitting, and the functions that refit.

aqmm <- function(formula, data = NULL, tau = 0.5, subset = NULL, weights = NULL, cluster_weights = NULL, cluster = NULL,
                 sampling_weights = NULL, strata = NULL, bounds = NULL, method = NULL, covariance = NULL,
                 reference = NULL, start = NULL, optimizer = NULL, hessian = NULL, omega = NULL, omega_factor = NULL,
                 tolerance = NULL, max_iterations = NULL, out = NULL, report = NULL, device = NULL, threads = NULL,
                 mpi = NULL, quiet = NULL, verbose = FALSE, ..., time = NULL, each = NULL,
                 na.action = getOption("na.action")) { # nolint: object_name_linter. This is lm's name.
  call <- match.call()
  missing_rows <- na_policy(na.action, strict = !missing(na.action))
  settings <- list(
    tau = if (!missing(tau)) spell_list(tau), bounds = spell_bounds(bounds), method = method, covariance = covariance,
    start = start, optimizer = optimizer, hessian = hessian, omega = omega, omega_factor = omega_factor,
    tolerance = tolerance, max_iterations = max_iterations
  )
  given <- list(bounds = bounds, reference = reference, each = each_patterns(each), reading = list(...))
  with_request(list(formula), data, call, parent.frame(), given, function(request) {
    object <- structure(class = "aqmmr", list(
      call = call, formula = request$formulas[[1]], source = request$source, estimator = c(request$columns, settings),
      missing_rows = missing_rows
    ))
    options <- c(object$estimator, list(
      formula = request$texts, reference = spell_settings(reference), report = full_path(report), out = out,
      device = device, threads = threads, quiet = quiet, verbose = verbose
    ))
    if (is.null(each)) run_fit(object, "fit", NULL, mpi, options) else run_each(object, given$each, mpi, options)
  })
}

aqmm_bootstrap <- function(object, replicates = NULL, kind = NULL, subsets = NULL, seed = NULL, out = NULL,
                           device = NULL, threads = NULL, mpi = NULL, divide = NULL, quiet = NULL) {
  require_model(object)
  run_fit(object, "bootstrap", object, mpi, list(
    replicates = replicates, kind = kind, subsets = subsets, seed = seed, out = out, device = device, threads = threads,
    divide = divide, quiet = quiet
  ))
}

aqmm_compare <- function(formulas, data = NULL, tau = 0.5, folds = NULL, hold_out = NULL, seed = NULL, subset = NULL,
                         weights = NULL, cluster_weights = NULL, cluster = NULL, sampling_weights = NULL,
                         strata = NULL, bounds = NULL, method = NULL, covariance = NULL, device = NULL, threads = NULL,
                         quiet = NULL, ..., time = NULL, reference = NULL) {
  settings <- list(
    tau = if (!missing(tau)) spell_list(tau), folds = folds, hold_out = hold_out, seed = seed,
    bounds = spell_bounds(bounds), method = method, covariance = covariance, device = device, threads = threads,
    quiet = quiet, reference = spell_settings(reference)
  )
  given <- list(bounds = bounds, reference = reference, reading = list(...))
  with_request(c(formulas), data, match.call(), parent.frame(), given, function(request) {
    run_compare(request$texts, request$source, c(request$columns, settings))
  })
}

# The object holds the model file's bytes, so that it needs no file or process of its own and survives saveRDS.
run_fit <- function(object, command, model, mpi, options) {
  source <- object$source
  if (is.null(model)) {
    source <- with_outside(source)
    options$weights <- source$mask %||% options$weights
  }
  heed <- fit_notes(object)
  recounts <- counts_outside(object)
  heed_tool <- function(code) !(recounts && code == "dropped-rows") && heed(code)
  reply <- call_tool(command, c(options, json = TRUE), model, source, heed_tool, mpi, saves = TRUE)
  object$results <- jsonlite::parse_json(reply$text)
  object$results$rowsDropped <- object$results$rowsDropped - count_outside(object$source)
  if (recounts && is.null(model)) note_incomplete(object)
  if (is.null(model) && is.character(options[["out"]])) note_made_columns(options)
  object$tau <- each_fit(object, "tau")
  object$saved <- reply$saved
  object
}

# The model file names the columns that the package made for its options, and no data file has those.
note_made_columns <- function(options) {
  made <- intersect(unlist(options[column_options]), c(subset_column, paste0("(", column_options, ")")))
  if (length(made) > 0) {
    note(
      "made-columns", "On the command line, the model in `out` needs data with the column ", toString(made), ", which ",
      "the package made", if (subset_column %in% made) " with 1 for each row of the subset", ". The functions here, ",
      "such as aqmm_bootstrap, add it themselves."
    )
  }
}

fit_notes <- function(object) {
  function(code) {
    heeded <- concerns_subset(code, object)
    if (heeded && code == "dropped-rows") require_droppable(object)
    heeded
  }
}

require_droppable <- function(object) {
  if (identical(object$missing_rows, "fail")) {
    refuse("The model's columns have missing values, and `na.action` is na.fail.")
  }
}

run_compare <- function(texts, source, options) {
  options$weights <- source$mask %||% options$weights
  heed <- function(code) concerns_subset(code, list(source = source, estimator = options))
  reply <- call_tool("compare", c(list(formula = texts, json = TRUE), options), NULL, with_outside(source), heed)
  results <- jsonlite::parse_json(reply$text)
  table <- records(results$models, c(
    formula = "formula", check.loss = "checkLoss", difference = "difference", std.error = "stdError",
    converged = "converged"
  ))
  table$nobs <- results$rows
  table
}
