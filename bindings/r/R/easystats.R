# The hooks of insight, parameters and performance, through which marginaleffects and modelsummary also read a model.

# A labelled column comes as what the model takes it for, or marginaleffects would add 1 to a factor's codes.
insight_data <- function(x, ...) {
  data <- if (!is.null(x$source$frame)) own_frame(x)
  labelled <- names(Filter(function(values) inherits(values, "haven_labelled"), data))
  kinds <- if (length(labelled) > 0) covariate_kinds(x, data)
  for (name in labelled) data[[name]] <- as_covariate(data[[name]], if (name %in% names(kinds)) kinds[[name]] else "")
  data
}

insight_df <- function(x, type = "residual", ...) {
  if (identical(type, "normal")) {
    return(Inf)
  }
  if (identical(type, "model")) {
    return(sum(!is.na(coef(x))))
  }
  degrees <- error_df(x)
  note_joint_test(margins_joint_rank(), degrees, has_robust_errors(x))
  degrees
}

# insight knows lme4's bars, and would take a smooth's options for variables.
insight_formula <- function(x, ...) {
  formula <- stats::formula(x, fixed.only = TRUE)
  formula[[3]] <- map_terms(formula[[3]], function(part) {
    if (head_of(part) %in% smooth_functions) call("(", sum_of(smooth_variables(part))) else part
  })
  random <- lapply(term_parts(x$formula[[3]]), function(part) {
    groups <- lapply(grouping_columns(part, x$source$frame), as.name)
    if (!is_bar(part) && length(groups) > 0) part <- call("|", 1, Reduce(function(a, b) call(":", a, b), groups))
    if (length(groups) > 0) stats::as.formula(call("~", part), environment(formula))
  })
  random <- Filter(Negate(is.null), random)
  parts <- list(conditional = formula, random = if (length(random) == 1) random[[1]] else random)
  structure(Filter(length, parts), class = c("insight_formula", "list"))
}

insight_weights <- function(x, ...) {
  weight_columns(x)
}

insight_rows <- function(x, ...) {
  nobs(x)
}

# Named as in vcov. marginaleffects's hypotheses reads the coefficients that it has moved from here.
insight_parameters <- function(x, ...) {
  table <- extract(x, "coefficients")
  names <- term_labels(table)
  moved <- names %in% names(x$moved)
  data.frame(Parameter = names, Estimate = replace(table$estimate, moved, x$moved[names[moved]]))
}

insight_covariance <- function(x, ...) {
  vcov(x)
}

parameter_table <- function(model, level, exponentiate, covariance = NULL) {
  table <- tidy_coefficients(model, TRUE, level, FALSE)
  degrees <- each_fit(model, "errorDf")[match(table$tau, model$tau)]
  if (!is.null(covariance)) {
    if (!identical(dim(covariance), rep(nrow(table), 2))) {
      refuse("`vcov` takes a matrix like vcov()'s. For errors that allow for clusters, give `cluster` to aqmm().")
    }
    table$std.error <- sqrt(diag(as.matrix(covariance), names = FALSE))
    table$statistic <- table$estimate / table$std.error
    table$p.value <- 2 * stats::pt(-abs(table$statistic), degrees)
    reach <- stats::qt((1 + level) / 2, degrees) * table$std.error
    table[c("conf.low", "conf.high")] <- list(table$estimate - reach, table$estimate + reach)
  }
  if (exponentiate) table <- exponentiated(table)
  list2DF(Filter(Negate(is.null), list(
    Parameter = table$term, Coefficient = table$estimate,
    SE = table$std.error * if (exponentiate) table$estimate else 1, CI = rep(level, nrow(table)),
    CI_low = table$conf.low, CI_high = table$conf.high, t = table$statistic, df_error = degrees, p = table$p.value,
    Component = table$component
  )))
}

# modelsummary passes on all that it was given, and asks for silence.
easystats_parameters <- function(model, ci = 0.95, exponentiate = FALSE, keep = NULL, drop = NULL, verbose = TRUE, ...,
                                 effects = "fixed", vcov = NULL) {
  if (verbose) warn_of_others(...)
  if (!effects %in% c("fixed", "all")) refuse("The table has the fixed effects. VarCorr() gives the others.")
  table <- parameter_table(model, ci %||% 0.95, isTRUE(exponentiate), if (is.function(vcov)) vcov(model) else vcov)
  matches <- function(patterns) grepl(paste(patterns, collapse = "|"), table$Parameter, perl = TRUE)
  table <- table[matches(keep) & !(!is.null(drop) & matches(drop)), !(is.null(ci) & startsWith(names(table), "CI"))]
  if (!is.null(table$Component) && needs_unique_terms()) {
    table$Parameter <- paste0(table$Parameter, " (", table$Component, ")")
  }
  structure(
    table,
    class = c("parameters_model", "see_parameters_model", "data.frame"), row.names = seq_len(nrow(table)), ci = ci,
    model_class = "aqmmr", exponentiate = isTRUE(exponentiate), digits = 2, ci_digits = 2, p_digits = 3,
    coefficient_name = if (isTRUE(exponentiate)) "exp(Coefficient)" else "Coefficient"
  )
}

# modelsummary refuses a repeated term unless its `shape` names a group, and does not pass that argument on.
needs_unique_terms <- function() {
  shape <- dynGet("shape", NULL)
  is.list(shape) && "shape_formula" %in% names(shape) && is.null(shape$group_name)
}

easystats_errors <- function(model, vcov = NULL, ...) {
  table <- parameter_table(model, 0.95, FALSE, vcov)
  table[names(table) %in% c("Parameter", "SE", "Component")]
}

easystats_p <- function(model, vcov = NULL, ...) {
  table <- parameter_table(model, 0.95, FALSE, vcov)
  table[names(table) %in% c("Parameter", "p", "Component")]
}

easystats_intervals <- function(x, ci = 0.95, vcov = NULL, ...) {
  table <- parameter_table(x, ci, FALSE, vcov)
  table[names(table) %in% c("Parameter", "CI", "CI_low", "CI_high", "Component")]
}

# One row, however many quantiles. modelsummary prints all the digits of a statistic that it does not know.
easystats_performance <- function(model, ...) {
  losses <- signif(each_fit(model, "checkLoss"), 4)
  names(losses) <- if (length(losses) == 1) "Check loss" else paste0("Check loss, ", tau_labels(model$tau))
  structure(list2DF(as.list(losses)), class = c("performance_model", "data.frame"))
}
