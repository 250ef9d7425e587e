# marginaleffects's four hooks. It finds errors by moving each coefficient and predicting again.

# The smooths' penalised coefficients count too, since a curve's error depends on them.
margins_coef <- function(model, ...) {
  basis <- remembered(model, NULL, function() linear_basis(model))
  moving <- !is.na(basis$estimate) & basis$terms != "(offset)"
  model$moved %||% basis$estimate[moving]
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
  if (!(is.null(vcov) || isTRUE(vcov) || is.matrix(vcov))) {
    refuse("`vcov` takes a matrix. For errors that allow for clusters, give `cluster` to aqmm(), or bootstrap.")
  }
  names <- names(margins_coef(model))
  chosen_covariance(linear_basis(model), if (is.matrix(vcov)) vcov)[names, names, drop = FALSE]
}

# As for lmer, the errors take the clusters' effects as known. Several quantiles are marginaleffects's groups.
margins_predict <- function(model, newdata, type = "response", level = NULL, ...,
                            re.form = NULL) { # nolint: object_name_linter. This is lme4's name.
  if (identical(level, "population")) refuse("For the population's quantiles, use aqmm_contrast or aqmm_chart.")
  rows <- as_frame(newdata)
  rows <- rows[fold(names(rows)) %in% fold(c(names(model$source$frame), model_columns(model)))]
  fitted <- remembered(model, list(as.list(rows), nrow(rows), level, re.form, type), function() {
    values <- predict(model, rows, level, crossing = "keep", quiet = TRUE, re.form = re.form, type = type %||% "response")
    list(values = as.matrix(values), design = design_rows(model, new_source(model, rows)))
  })
  values <- fitted$values
  if (!is.null(model$moved)) {
    basis <- remembered(model, NULL, function() linear_basis(model))
    change <- stats::setNames(numeric(length(basis$estimate)), names(basis$estimate))
    change[names(model$moved)] <- model$moved - basis$estimate[names(model$moved)]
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
  for (own in answers$kept) if (identical(own$question, question)) return(own$answer)
  found <- answer()
  answers$kept <- utils::tail(c(answers$kept, list(list(question = question, answer = found))), 6)
  found
}
