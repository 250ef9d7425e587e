# Terms that the tool does not know. R evaluates them, for the fit and again for new data, and passes them as columns.

# `scope` is a translation's, with the data and the formula's environment. Returns the term, with its `value`.
compute <- function(expression, scope, value = NULL) {
  call <- with_constants(expression, scope)
  value <- value %||% evaluate(call, scope$data, scope$env, expression)
  if (NROW(value) != nrow(scope$data) || !(is_column(value) || (is.matrix(value) && is.numeric(value)))) {
    refuse("The term ", deparse1(expression), " does not give a value for each of the ", nrow(scope$data), " rows.")
  }
  if (is.call(call)) call <- stats::makepredictcall(value, call)

  # The model knows its reference, which new rows need not have.
  if (tool_function(call, scope$env) == "relevel") call <- match.call(stats::relevel, call)$x

  # Braces and backticks would end the name in the tool's formula.
  name <- gsub("`", "", chartr("{}", "()", deparse1(expression, backtick = TRUE)), fixed = TRUE)
  inputs <- intersect(all.vars(call), names(scope$data))
  require_integers_read(value, scope$data[inputs], name)
  rowwise <- is_rowwise(call, value, scope$data[inputs], scope$env)
  learns <- !rowwise || !identical(call, expression) || "labels" %in% names(call)
  list(
    call = call, inputs = inputs, value = value, rowwise = rowwise, learns = learns,
    columns = if (NCOL(value) == 1) name else paste0(name, colnames(value) %||% seq_len(ncol(value)))
  )
}

# A function that does not know the class, such as ifelse, passes a long integer's bits on as a tiny double.
require_integers_read <- function(value, inputs, name) {
  for (column in names(Filter(function(own) inherits(own, "integer64"), inputs))) {
    bits <- setdiff(unclass(inputs[[column]]), c(0, NaN))
    if (is.double(value) && !inherits(value, "integer64") && any(unclass(value) %in% bits)) {
      refuse("The term ", name, " drops the class integer64 of '", column, "'. Use as.double or as.character on it.")
    }
  }
}

evaluate <- function(call, data, env, written = call) {
  force(call)
  tryCatch(plain_integers(in_data(call, data, with_splines(env))), error = function(failure) {
    refuse("Cannot evaluate ", deparse1(written), ": ", conditionMessage(failure))
  })
}

# As in the tool's formulas, ns and bs need no library(splines).
with_splines <- function(env) {
  known <- list(ns = splines::ns, bs = splines::bs)
  list2env(known[!vapply(names(known), exists, TRUE, envir = env, mode = "function")], parent = env)
}

# As in the tool, what an inner mean(x) or scale(x) takes from the data is kept for prediction.
with_constants <- function(expression, scope, inner = FALSE) {
  if (!is.call(expression) || head_of(expression) %in% c("function", "~", "$", "with", "quote")) {
    return(expression)
  }
  for (i in which(vapply(as.list(expression), is.call, TRUE))) {
    expression[[i]] <- with_constants(expression[[i]], scope, i > 1)
  }
  head <- if (inner && any(all.vars(expression) %in% names(scope$data))) tool_function(expression, scope$env) else ""
  if (head %in% summary_functions) {
    expression$na.rm <- TRUE
    evaluate(expression, scope$data, scope$env)
  } else if (head %in% basis_functions) {
    stats::makepredictcall(evaluate(expression, scope$data, scope$env), expression)
  } else {
    expression
  }
}

with_term <- function(frame, term, value) {
  for (j in seq_along(term$columns)) {
    frame[[term$columns[j]]] <- if (is.matrix(value)) as.vector(unclass(value)[, j]) else value
  }
  frame
}

# A term whose inputs the data lacks is left out. The tool says so if it needs it.
with_computed <- function(frame, computed, env) {
  for (term in computed) {
    if (!all(term$inputs %in% names(frame))) next
    value <- evaluate(term$call, frame, env)
    if (NROW(value) != nrow(frame) || NCOL(value) != length(term$columns)) next
    if (!term$rowwise) {
      note(
        "term-not-rowwise", term$columns[1], " depends on the other rows, so on new data it does not mean what it ",
        "meant in the fit. Compute it with the fit's constants, or give it a makepredictcall method."
      )
    }
    frame <- with_term(frame, term, value)
  }
  frame
}

require_invertible <- function(object) {
  if ("response" %in% lapply(object$source$computed, `[[`, "role")) {
    refuse("R computes the response, so the tool cannot undo it. Apply the inverse function to the quantiles.")
  }
}

# The tool would move the column and hold the term that R computed from it.
refuse_computed <- function(object, columns) {
  for (term in object$source$computed) {
    shared <- term$inputs[fold(term$inputs) %in% fold(columns)]
    if (term$role == "predictor" && length(shared) > 0) {
      refuse(
        "R computes the term ", term$columns[1], ", so the tool cannot follow it as ", shared[1], " changes. Use ",
        "predict, emmeans or marginaleffects, which can."
      )
    }
  }
}
