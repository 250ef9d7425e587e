# emmeans's two hooks. It needs only the covariates' names, since the tool builds the design.

emmeans_data <- function(object, data = NULL, ...) {
  data <- data %||% own_frame(object)
  covariates <- extract(object, "covariates")
  names <- names(data)[match(fold(covariates$column), fold(names(data)))]
  terms <- Map(function(name, kind) {
    if (kind == "factor" && is.numeric(data[[name]])) call("factor", as.name(name)) else as.name(name)
  }, names, covariates$kind)
  right <- Reduce(function(left, term) call("+", left, term), c(terms, interactions(object$formula, terms)), 1)

  # emmeans finds a transformation of the response, such as log, in the call's formula.
  call <- call("aqmm", object$formula)
  emmeans::recover_data(call, stats::terms(stats::as.formula(call("~", right))), NULL, data = data, ...)
}

# emmeans warns of interactions and tests them, so it must know which covariates share a term, as in s(age, by = sex).
interactions <- function(formula, covariates) {
  terms <- lapply(labels(stats::terms(formula, allowDotAsName = TRUE)), str2lang)
  fixed <- Filter(function(term) !(is.call(term) && deparse(term[[1]]) %in% c("|", "||")), terms)
  shared <- lapply(fixed, function(term) covariates[fold(names(covariates)) %in% fold(all.vars(term))])
  lapply(shared[lengths(shared) > 1], Reduce, f = function(left, term) call(":", left, term))
}

emmeans_basis <- function(object, trms, xlev, grid, tau = NULL, ...) {
  basis <- extract(object, "basis", tau)
  tau <- unique(basis$tau)
  each_tau <- function(matrix) kronecker(diag(length(tau)), matrix)
  kept <- !is.na(basis$estimate)
  degrees <- min(each_fit(object, "errorDf")[object$tau %in% tau])
  list(
    X = each_tau(design_rows(object, new_source(object, grid))),
    bhat = basis$estimate,
    nbasis = if (all(kept)) matrix(NA) else each_tau(inestimable(object, nrow(basis) / length(tau))),
    V = unname(as.matrix(basis[-(1:3)])[kept, kept, drop = FALSE]),
    dffun = function(k, dfargs) dfargs$df,
    dfargs = list(df = degrees),
    misc = if (length(tau) > 1) list(ylevs = list(tau = tau)) else list()
  )
}

design_rows <- function(object, source) {
  unname(as.matrix(extract(object, "design", data = source)))
}

# Only fixed effects can be aliased, since the other columns are penalised.
inestimable <- function(object, width) {
  fixed <- length(object$results$fits[[1]]$coefficients)
  design <- stats::na.omit(design_rows(object, fitted_source(object))[, seq_len(fixed), drop = FALSE])
  directions <- estimability::nonest.basis(qr(design))
  rbind(directions, matrix(0, width - fixed, ncol(directions)))
}
