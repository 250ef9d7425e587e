# emmeans's two hooks. It needs only the covariates' names, since the tool builds the design.

emmeans_data <- function(object, data = NULL, ...) {
  data <- data %||% own_frame(object)
  kinds <- covariate_kinds(object, data)
  for (name in names(kinds)) data[[name]] <- as_covariate(data[[name]], kinds[[name]])
  terms <- Map(function(name, kind) {
    if (kind == "factor" && is.numeric(data[[name]])) call("factor", as.name(name)) else as.name(name)
  }, names(kinds), kinds)
  right <- sum_of(c(1, terms, interactions(object$formula, terms), visible_offsets(object, data)))
  data <- data[stats::complete.cases(cbind(data[names(kinds)], .row = seq_len(nrow(data)))), , drop = FALSE]

  # emmeans finds a transformation of the response, such as log, in the call's formula.
  call <- call("aqmm", object$formula)
  recovered <- emmeans::recover_data(call, stats::terms(stats::as.formula(call("~", right))), NULL, data = data, ...)
  if (NROW(recovered) == nrow(data)) recovered[["(weights)"]] <- row_weights(object, data)
  recovered
}

# "factor" or "number" for each column of the data that the level-0 curve depends on, directly or through R's terms.
covariate_kinds <- function(object, data) {
  covariates <- extract(object, "covariates")
  kinds <- stats::setNames(covariates$kind, covariates$column)
  for (term in object$source$computed) {
    own <- names(kinds) %in% term$columns
    if (!any(own)) next
    is_factor <- length(term$inputs) == 1 && head_of(term$call) %in% c("factor", "as.factor", "ordered", "relevel")
    inputs <- setdiff(term$inputs, names(kinds)[!own])
    kinds <- c(kinds[!own], stats::setNames(rep(if (is_factor) "factor" else "number", length(inputs)), inputs))
  }
  stats::setNames(kinds, names(data)[match(fold(names(kinds)), fold(names(data)))])
}

as_covariate <- function(values, kind) {
  if (inherits(values, "POSIXlt")) {
    return(as.POSIXct(values))
  }
  labels <- value_labels(values)
  values <- without_labels(values)
  if (kind != "factor" || !all(stats::na.omit(values) %in% labels) || anyDuplicated(names(labels))) {
    return(values)
  }
  droplevels(factor(values, sort(labels), trimws(names(sort(labels)))))
}

# emmeans warns of interactions and tests them, so it must know which covariates share a term, as in s(age, by = sex).
interactions <- function(formula, covariates) {
  terms <- lapply(labels(stats::terms(formula, allowDotAsName = TRUE)), str2lang)
  shared <- lapply(Filter(Negate(is_bar), terms), function(term) {
    covariates[fold(names(covariates)) %in% fold(all.vars(term))]
  })
  lapply(shared[lengths(shared) > 1], Reduce, f = function(left, term) call(":", left, term))
}

# The offsets that emmeans can evaluate by itself, which its `offset` then replaces.
visible_offsets <- function(object, data) {
  Filter(x = term_parts(object$formula[[3]]), function(part) {
    head_of(part) == "offset" && all(all.vars(part) %in% names(data)) &&
      tryCatch(is.numeric(eval(part, data, globalenv())), error = function(unknown) FALSE)
  })
}

emmeans_basis <- function(object, trms, xlev, grid, tau = NULL, vcov. = NULL, ...) { # nolint: object_name_linter.
  basis <- linear_basis(object, tau)
  design <- design_rows(object, new_source(object, with_fitted_times(grid, object$source$frame)))
  if ("(offset)" %in% colnames(design)) {
    for (offset in as.list(attr(trms, "variables"))[1 + attr(trms, "offset")]) {
      design[, "(offset)"] <- design[, "(offset)"] - eval(offset, grid, globalenv())
    }
  }
  each_tau <- function(matrix) kronecker(diag(length(basis$tau)), unname(matrix))
  list(
    X = each_tau(design),
    bhat = unname(basis$estimate),
    nbasis = if (anyNA(basis$estimate)) each_tau(inestimable(object, ncol(design))) else matrix(NA),
    V = unname(chosen_covariance(basis, if (is.function(vcov.)) vcov.(object) else vcov.)),
    dffun = function(k, dfargs) dfargs$of(k, dfargs$each, dfargs$robust),
    dfargs = list(
      of = emmeans_df, each = each_fit(object, "errorDf")[match(basis$tau, object$tau)],
      robust = has_robust_errors(object)
    ),
    misc = if (length(basis$tau) > 1) list(ylevs = list(tau = basis$tau)) else list()
  )
}

# The least degrees of freedom of the quantiles whose coefficients the combination `k` involves beyond rounding.
emmeans_df <- function(k, each, robust) {
  involved <- colSums(matrix(abs(k) > 1e-12 * max(abs(k)), ncol = length(each))) > 0
  own <- stats::na.omit(each[if (isTRUE(any(involved))) involved else TRUE])
  degrees <- if (length(own) > 0) min(own) else NA_real_
  note_joint_test(emmeans_joint_rank(k), degrees, robust)
  degrees
}

# emmeans strips a date or a duration to its number, in the column's own units.
with_fitted_times <- function(grid, frame) {
  for (name in intersect(names(Filter(is_time, frame)), names(Filter(is.numeric, grid)))) {
    like <- if (inherits(frame[[name]], "POSIXlt")) as.POSIXct(frame[[name]]) else frame[[name]]
    grid[[name]] <- do.call(structure, c(list(as.double(grid[[name]])), attributes(unname(like))))
  }
  grid
}

# A user's covariance may leave out the offset, and include aliased coefficients.
chosen_covariance <- function(basis, given) {
  covariance <- basis$covariance
  if (is.null(given)) {
    return(covariance)
  }
  given <- as.matrix(given)
  free <- basis$terms != "(offset)"
  known <- !is.na(basis$estimate)
  if (identical(dim(given), rep(sum(free), 2))) given <- given[known[free], known[free], drop = FALSE]
  if (!identical(dim(given), rep(sum(free & known), 2))) {
    refuse(
      "The covariance must have a row and a column for each of the ", sum(free), " coefficients, which include ",
      "those of the smooths' penalised parts."
    )
  }
  covariance[free[known], free[known]] <- given
  covariance
}

# Only fixed effects can be aliased, since the other columns are penalised.
inestimable <- function(object, width) {
  directions <- estimability::nonest.basis(qr(stats::na.omit(unname(stats::model.matrix(object)))))
  rbind(directions, matrix(0, width - nrow(directions), ncol(directions)))
}
