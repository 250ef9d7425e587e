# Refitting with changes.

update.aqmmr <- function(object, formula, ..., evaluate = TRUE) {
  call <- object$call
  if (!missing(formula)) call$formula <- updated_formula(object, stats::as.formula(formula))
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) refuse("Name each argument that update should change.")
  if (identical(changes$method, "mean")) call$tau <- NULL
  call <- as.call(c(as.list(call)[!names(call) %in% names(changes)], Filter(Negate(is.null), changes)))
  if (!evaluate) {
    return(call)
  }

  # The call's names may be gone, as after readRDS, or have been those of a function that has returned.
  caller <- parent.frame()
  runnable <- call
  runnable[[1]] <- aqmm
  if (missing(formula)) runnable$formula <- object$formula
  for (name in setdiff(names(call)[-1], c("formula", "subset", column_options, names(changes)))) {
    runnable[name] <- list(original_argument(object, name, caller))
  }
  if (!is.null(call[["data"]]) && is.null(runnable[["data"]])) runnable <- on_own_data(runnable, object, names(changes))
  refit <- eval(runnable, caller)
  refit$call <- call
  refit
}

updated_formula <- function(object, changes) {
  formula <- expanded_formula(object)
  if (!"." %in% all.vars(formula)) {
    return(stats::update.formula(formula, changes))
  }

  # Only the tool knows the columns of a file.
  fill <- function(side, old) do.call(substitute, list(side, list(. = old)))
  if (length(changes) == 3) formula[[2]] <- fill(changes[[2]], formula[[2]])
  formula[[3]] <- fill(changes[[length(changes)]], formula[[3]])
  formula
}

# Version 0.1 kept the dot.
expanded_formula <- function(object) {
  frame <- object$source$frame
  if (is.null(frame)) object$formula else expand_dot(object$formula, frame, unlist(object$estimator[column_options]))
}

# An argument's value where update was called, or else where the formula was written. NULL if the data is gone.
original_argument <- function(object, name, caller) {
  for (env in list(caller, environment(object$formula))) {
    value <- tryCatch(eval(object$call[[name]], env), error = identity)
    if (!inherits(value, "error") && (name != "data" || could_be_data(value, object))) {
      return(value)
    }
  }
  switch(name, data = object$source$paths, tau = object$tau, stop(value))
}

# After readRDS, the data's name may belong to something else.
could_be_data <- function(value, object) {
  if (is.character(value)) {
    return(is.null(object$source$frame))
  }
  columns <- intersect(all.vars(expanded_formula(object)), names(object$source$frame))
  outside <- vapply(columns, function(name) length(get0(name, environment(object$formula))) > 1, TRUE)
  is.list(value) && all(columns[!outside] %in% names(value))
}

# The model's own rows are already the subset, and have their weights as columns.
on_own_data <- function(call, object, changed) {
  if ("subset" %in% changed && !is.null(object$call$subset)) {
    refuse("The data is gone, and the model holds only its subset. Give `data`.")
  }
  call$data <- own_frame(object, object$source)
  if (!is.null(object$call$subset)) call$subset <- object$source$domain
  if (!is.null(object$source$order %||% object$source$whole)) call[c("data", "subset")] <- before_subset(object)
  for (option in setdiff(intersect(column_options, names(object$estimator)), changed)) {
    is_computed <- object$estimator[[option]] %in% lapply(object$source$computed, `[[`, "columns")
    if (!is_computed) call[[option]] <- object$estimator[[option]]
  }
  call
}
