# marginaleffects's four hooks. It finds errors by moving each coefficient and predicting again.

# The smooths' penalised coefficients count too, since a curve's error depends on them. They are often near zero, where
# marginaleffects moves them by 1e-10 and a slope's change is lost in rounding. So they are given in large units.
margins_basis <- function(model) {
  remembered(model, NULL, function() {
    basis <- linear_basis(model)
    names <- names(basis$estimate)[!is.na(basis$estimate) & basis$terms != "(offset)"]
    is_fixed <- basis$terms %in% vapply(model$results$fits[[1]]$coefficients, `[[`, "", "term")
    units <- 1e4 * sqrt(diag(basis$covariance)[names])
    units[names %in% names(basis$estimate)[is_fixed] | is.na(units) | units == 0] <- 1
    list(
      all = names(basis$estimate), units = units, estimate = basis$estimate[names] / units,
      covariance = basis$covariance[names, names, drop = FALSE] / outer(units, units)
    )
  })
}

margins_coef <- function(model, ...) {
  model$moved %||% margins_basis(model)$estimate
}

margins_set_coef <- function(model, coefs, ...) {
  model$moved <- coefs
  model
}

margins_vcov <- function(model, vcov = NULL, ...) {
  if (isFALSE(vcov)) {
    return(NULL)
  }
  if (is.function(vcov)) vcov <- vcov(model)
  own <- margins_basis(model)$covariance
  if (is.null(vcov) || isTRUE(vcov)) {
    return(own)
  }
  if (!identical(dim(vcov), dim(own))) {
    refuse("`vcov` takes a matrix like get_vcov()'s. For errors that allow for clusters, give `cluster` to aqmm().")
  }
  structure(as.matrix(vcov), dimnames = dimnames(own))
}

# As for lmer, the errors take the clusters' effects as known. Several quantiles are marginaleffects's groups.
margins_predict <- function(model, newdata, type = "response", level = NULL, ...,
                            re.form = NULL) { # nolint: object_name_linter. This is lme4's name.
  if (identical(level, "population")) refuse("For the population's quantiles, use aqmm_contrast or aqmm_chart.")
  rows <- as_frame(newdata)
  rows <- rows[fold(names(rows)) %in% fold(c(names(model$source$frame), model_columns(model)))]
  fitted <- remembered(model, list(as.list(rows), nrow(rows), level, re.form, type), function() {
    type <- type %||% "response"
    values <- predict(model, rows, level, crossing = "keep", quiet = TRUE, re.form = re.form, type = type)
    list(values = as.matrix(values), design = design_rows(model, new_source(model, rows)))
  })
  values <- fitted$values
  if (!is.null(model$moved)) {
    basis <- margins_basis(model)
    change <- numeric(length(basis$all))
    change[basis$all %in% names(basis$units)] <- (model$moved - basis$estimate) * basis$units
    values <- values + (fitted$design %*% matrix(change, ncol = length(model$tau))) * !at_bound(values, model, rows)
  }
  columns <- list(
    rowid = rep(newdata[["rowid"]] %||% seq_len(nrow(rows)), ncol(values)),
    group = if (ncol(values) > 1) rep(as.character(model$tau), each = nrow(values)), estimate = as.vector(values)
  )
  list2DF(Filter(Negate(is.null), columns))
}

model_columns <- function(model) {
  setdiff(all.vars(model$formula), ".")
}

# A clipped quantile does not move with the coefficients.
at_bound <- function(values, model, rows) {
  limits <- lapply(strsplit(model$estimator$bounds %||% "", ",")[[1]], function(limit) {
    if (startsWith(limit, "`")) find_column(rows, gsub("`", "", limit)) %||% NA else as.double(limit)
  })
  Reduce(function(found, limit) found | (values == limit) %in% TRUE, limits, FALSE)
}

# The same few tables come back for every coefficient, so the last answers are kept until the next model's.
answers <- new.env(parent = emptyenv())

remembered <- function(model, question, answer) {
  if (!identical(answers$model, model$saved)) list2env(list(model = model$saved, kept = list()), answers)
  place <- Position(function(own) identical(own$question, question), answers$kept, nomatch = 0)
  found <- if (place > 0) answers$kept[[place]] else list(question = question, answer = answer())
  answers$kept <- utils::head(c(list(found), answers$kept[seq_along(answers$kept) != place]), 5)
  found$answer
}
