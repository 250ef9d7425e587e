# The model's variables and rows, as lm and lmer give them.

# The right side's fixed terms, with each smooth replaced by its variables as in gam. `random` adds those of the bars.
plain_formula <- function(object, random = FALSE) {
  formula <- expanded_formula(object)
  others <- list()
  plain <- map_terms(formula[[3]], function(part) {
    if (is_bar(part) || length(grouping_columns(part, object$source$frame)) > 0) {
      others <<- c(others, if (is_bar(part)) unlist(lapply(as.list(part)[-1], term_parts)) else smooth_variables(part))
      quote(.random.)
    } else if (head_of(part) %in% smooth_functions) {
      call("(", sum_of(smooth_variables(part)))
    } else {
      part
    }
  })
  terms <- stats::terms(stats::as.formula(call("~", plain)), allowDotAsName = TRUE)
  offsets <- as.list(attr(terms, "variables"))[1 + attr(terms, "offset")]
  parts <- c(lapply(setdiff(labels(terms), ".random."), str2lang), offsets, if (random) others)
  formula[[3]] <- sum_of(c(if (attr(terms, "intercept") == 0) 0 else if (length(parts) == 0) 1, parts))
  formula
}

terms.aqmmr <- function(x, fixed.only = TRUE, ...) { # nolint: object_name_linter. This is lme4's name.
  warn_of_others(..., .harmless = "data")
  stats::terms(plain_formula(x, random = !fixed.only), allowDotAsName = TRUE)
}

model.frame.aqmmr <- function(formula, fixed.only = FALSE, ...) { # nolint: object_name_linter. This is lme4's name.
  refuse_others(...)
  whole <- before_subset(formula)
  data <- whole$data
  variables <- plain_formula(formula, random = !fixed.only)
  for (name in setdiff(all.vars(variables), names(data))) data[[name]] <- find_column(data, name)
  seen <- as_seen(variables, data, with_splines(environment(variables)))
  environment(variables) <- seen$env
  frame <- stats::model.frame(variables, seen$data, na.action = stats::na.pass)
  frame[["(weights)"]] <- row_weights(formula, data)
  factors <- vapply(frame, is.factor, TRUE)
  used <- used_rows(formula)
  if (!identical(whole$rows[used], seq_len(nrow(frame)))) {
    frame <- source_rows(list(frame = frame), whole$rows[used])$frame
    frame <- structure(frame, row.names = attr(formula$source$frame, "row.names")[used])
  }
  frame[factors] <- lapply(frame[factors], function(own) if (all(levels(own) %in% own)) own else droplevels(own))
  structure(frame, na.action = stats::na.action(formula))
}

model.matrix.aqmmr <- function(object, data = NULL, ...) {
  warn_of_others(...)
  source <- if (is.null(data)) fitted_source(object) else new_source(object, data)
  design <- design_rows(object, source)[, seq_along(object$results$fits[[1]]$coefficients), drop = FALSE]
  structure(design, dimnames = list(row.names(source$frame), colnames(design)))
}

weights.aqmmr <- function(object, ...) {
  warn_of_others(...)
  if (length(weight_columns(object)) > 0) padded(row_weights(object, own_frame(object)), object)
}

weight_columns <- function(object) {
  unlist(object$estimator[c("weights", "cluster_weights", "sampling_weights")], use.names = FALSE)
}

# The product of a row's weights of every kind, or NULL.
row_weights <- function(object, data) {
  columns <- lapply(weight_columns(object), function(name) without_labels(find_column(data, name)))
  if (all(lengths(columns) > 0)) Reduce(`*`, columns)
}

# The degrees of freedom of the model's own t tests.
df.residual.aqmmr <- function(object, ...) {
  warn_of_others(...)
  error_df(object)
}

error_df <- function(object, tau = object$tau) {
  degrees <- each_fit(object, "errorDf")[object$tau %in% tau]
  if (all(is.na(degrees))) NA_real_ else min(degrees, na.rm = TRUE)
}

# Rows with a missing value cannot be fitted, so an option such as na.pass, which was set for other models, drops them.
na_policy <- function(action, strict) {
  if (is.character(action)) action <- get0(action, mode = "function")
  known <- list(omit = stats::na.omit, exclude = stats::na.exclude, fail = stats::na.fail)
  policy <- names(Filter(function(own) identical(own, action), known))
  if (strict && length(policy) == 0 && !is.null(action)) refuse("`na.action` takes na.omit, na.exclude or na.fail.")
  c(policy, "omit")[1]
}

na.action.aqmmr <- function(object, ...) {
  refuse_others(...)
  if (object$results$rowsDropped == 0) {
    return(NULL)
  }
  rows <- seq_len(nobs(object) + object$results$rowsDropped)
  rows <- rows[object$source$domain %||% TRUE]
  dropped <- which(!rows %in% used_rows(object))
  names <- (attr(object$source$frame, "row.names") %||% rows)[rows[dropped]]
  class <- if (identical(object$missing_rows, "exclude")) "exclude" else "omit"
  if (length(dropped) > 0) structure(dropped, names = names, class = class)
}

# Values for the fitted rows, with NA for the others if the fit had na.exclude.
padded <- function(values, object) {
  dropped <- if (identical(object$missing_rows, "exclude")) stats::na.action(object)
  if (is.null(dropped) || !is.data.frame(values)) {
    return(stats::naresid(dropped, values))
  }
  rows <- stats::naresid(dropped, stats::setNames(seq_len(nrow(values)), row.names(values)))
  structure(values[rows, , drop = FALSE], row.names = names(rows))
}
