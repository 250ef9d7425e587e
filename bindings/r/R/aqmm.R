# Fitting, and the functions that refit.

aqmm <- function(formula, data, tau = 0.5, subset = NULL, weights = NULL, cluster_weights = NULL, cluster = NULL,
                 sampling_weights = NULL, strata = NULL, bounds = NULL, method = NULL, covariance = NULL,
                 reference = NULL, start = NULL, optimizer = NULL, hessian = NULL, omega = NULL, omega_factor = NULL,
                 tolerance = NULL, max_iterations = NULL, out = NULL, report = NULL, device = NULL, threads = NULL,
                 mpi = NULL, quiet = NULL, verbose = FALSE, ...) {
  call <- match.call()
  request <- prepare_request(list(formula), data, call, parent.frame(), list(...))
  estimator <- c(request$columns, list(
    tau = if (!missing(tau)) spell_list(tau), bounds = spell_bounds(bounds), method = method, covariance = covariance,
    start = start, optimizer = optimizer, hessian = hessian, omega = omega, omega_factor = omega_factor,
    tolerance = tolerance, max_iterations = max_iterations
  ))
  object <- structure(class = "aqmmr", list(
    call = call, formula = request$formulas[[1]], source = request$source, estimator = estimator
  ))
  with_scratch(function(scratch) {
    run_fit(object, "fit", scratch, out, mpi, c(estimator, list(
      formula = request$texts, reference = spell_settings(reference), report = full_path(report), device = device,
      threads = threads, quiet = quiet, verbose = verbose
    )))
  })
}

aqmm_bootstrap <- function(object, replicates = NULL, kind = NULL, subsets = NULL, seed = NULL, out = NULL,
                           device = NULL, threads = NULL, mpi = NULL, divide = NULL, quiet = NULL) {
  with_scratch(function(scratch) {
    run_fit(object, c("bootstrap", model_path(object, scratch)), scratch, out, mpi, list(
      replicates = replicates, kind = kind, subsets = subsets, seed = seed, device = device, threads = threads,
      divide = divide, quiet = quiet
    ))
  })
}

aqmm_compare <- function(formulas, data, tau = 0.5, folds = NULL, hold_out = NULL, seed = NULL, subset = NULL,
                         weights = NULL, cluster_weights = NULL, cluster = NULL, sampling_weights = NULL,
                         strata = NULL, bounds = NULL, method = NULL, covariance = NULL, device = NULL, threads = NULL,
                         quiet = NULL, ...) {
  request <- prepare_request(c(formulas), data, match.call(), parent.frame(), list(...))
  run_compare(request$texts, request$source, c(request$columns, list(
    tau = if (!missing(tau)) spell_list(tau), folds = folds, hold_out = hold_out, seed = seed,
    bounds = spell_bounds(bounds), method = method, covariance = covariance, device = device, threads = threads,
    quiet = quiet
  )))
}

update.aqmmr <- function(object, formula, ..., evaluate = TRUE) {
  call <- object$call
  if (!missing(formula)) call$formula <- stats::update.formula(object$formula, formula)
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) refuse("Name each argument that update should change.")
  if (identical(changes$method, "mean")) call$tau <- NULL
  call <- as.call(c(as.list(call)[!names(call) %in% names(changes)], Filter(Negate(is.null), changes)))
  if (evaluate) eval(call, parent.frame()) else call
}

full_path <- function(path) {
  if (!is.null(path)) path.expand(path)
}

# The object holds the model file's bytes, so that it needs no file of its own and survives saveRDS.
run_fit <- function(object, words, scratch, out, mpi, options) {
  out <- full_path(out) %||% scratch("fitted")
  words <- c(words, data_paths(object$source, scratch("data")))
  json <- run_tool(words, c(options, object$source$options, list(out = out, json = TRUE)), mpi = mpi)
  object$results <- jsonlite::parse_json(paste(json, collapse = "\n"))
  object$tau <- each_fit(object, "tau")
  object$saved <- readBin(out, "raw", file.size(out))
  object
}

run_compare <- function(texts, source, options) {
  json <- with_scratch(function(scratch) {
    words <- c("compare", data_paths(source, scratch("data")))
    run_tool(words, c(list(formula = texts, json = TRUE), options, source$options))
  })
  results <- jsonlite::parse_json(paste(json, collapse = "\n"))
  table <- records(results$models, c(
    formula = "formula", check.loss = "checkLoss", difference = "difference", std.error = "stdError",
    converged = "converged"
  ))
  table$nobs <- results$rows
  table
}
