# Shares a formula's work between the tool and R.

# Returns the tool's `text`, the `data` with any further columns, the `computed` terms, and the names of the columns
# that the tool `reads`, and of those from which it takes constants as `learned`. With `wary`, R evaluates every call
# that the tool might refuse, and with `r_learns` every one that takes constants.
# `each` is a name that stands for many columns in turn, and `rows` are the subset's.
translate <- function(formula, data, wary, each, r_learns, rows) {
  scope <- list2env(list(
    data = data, env = environment(formula), wary = wary, each = each, r_learns = r_learns, terms = list(),
    matrices = 0, rows = rows %||% TRUE
  ))
  scope$role <- "response"
  response <- translate_variable(formula[[2]], scope)
  scope$role <- "predictor"
  translated <- call("~", response, translate_terms(formula[[3]], scope))
  text <- formula_text(translated)
  reads <- setdiff(all.vars(translated), each)
  parts <- if (any(all.names(translated) %in% learning_functions)) c(response, term_parts(translated[[3]]))
  learned <- unlist(lapply(unlist(lapply(parts, learning_calls)), all.vars))
  computed <- Filter(function(term) term$marks[1] %in% reads, scope$terms)
  for (term in computed) {
    scope$data <- with_term(scope$data, term, term$value)
    reads <- c(setdiff(reads, term$marks), term$columns)
    learned <- c(setdiff(learned, term$marks), term$columns[term$marks %in% learned])
    for (j in seq_along(term$marks)) {
      text <- paste(strsplit(paste0(text, " "), term$marks[j], fixed = TRUE)[[1]], collapse = braced(term$columns[j]))
    }
  }
  computed <- lapply(computed, `[`, c("call", "inputs", "columns", "rowwise", "learns", "role"))
  list(text = trimws(text), data = scope$data, computed = computed, reads = reads, learned = learned)
}

braced <- function(name) {
  paste0("{", name, "}")
}

translate_terms <- function(expression, scope) {
  map_operands(expression, function(operand) {
    before <- scope$matrices
    translated <- map_terms(operand, function(part) translate_term(part, scope))
    if (scope$matrices == before || !head_of(operand) %in% c("^", "/", "%in%")) {
      return(translated)
    }

    # These operators would cross the columns of one matrix with each other.
    labels <- labels(stats::terms(stats::as.formula(call("~", operand))))
    call("(", translate_terms(sum_of(lapply(labels, str2lang)), scope))
  })
}

translate_term <- function(part, scope) {
  if (is_bar(part)) {
    part[[2]] <- translate_terms(part[[2]], scope)
    scope$role <- "group"
    on.exit(scope$role <- "predictor")
    part[[3]] <- map_terms(part[[3]], function(group) translate_group(group, scope))
  } else if (head_of(part) == "offset" && length(part) == 2) {
    part[[2]] <- translate_variable(part[[2]], scope)
  } else if (head_of(part) %in% smooth_functions) {
    options <- names(part) %||% character(length(part))
    if ("knots" %in% options) part$knots <- knots_in_days(part, scope)
    for (i in seq_along(part)[-1]) part[[i]] <- translate_argument(part[[i]], options[i], scope)
  } else {
    part <- translate_variable(part, scope, several = TRUE)
  }
  part
}

translate_group <- function(group, scope) {
  is_plain <- is.name(group) || head_of(group) %in% c("factor", "as.factor", "+", "|")
  (if (is_plain && (!scope$wary || length(group) == 1)) for_tool(group, scope)) %||% in_r(group, scope)
}

# As in ns(), a bare number among the knots of a duration has that variable's units.
knots_in_days <- function(smooth, scope) {
  value_of <- function(own) evaluate(with_constants(own, scope), scope$data, scope$env, own)
  variables <- smooth_variables(smooth[names(smooth) != "by"])
  values <- lapply(variables, function(own) {
    is_timed <- any(vapply(as.list(scope$data)[all.vars(own)], is_time, TRUE))
    if (is_timed) tryCatch(value_of(own), aqmmr_error = function(undefined) NULL)
  })
  if (!any(vapply(values, has_own_units, TRUE))) {
    return(smooth$knots)
  }
  in_days <- function(knots, like) {
    if (is.numeric(knots) && has_own_units(like)) knots <- as.difftime(as.double(knots), units = units(like))
    as_constant(knots, Inf)
  }
  knots <- value_of(smooth$knots)
  if (!is.list(knots)) {
    return(in_days(knots, values[[1]]))
  }
  places <- if (is.null(names(knots))) seq_along(knots) else match(fold(names(knots)), fold(as.character(variables)))
  as.call(c(quote(list), Map(in_days, knots, values[places])))
}

# The name of a basis needs no quotes.
translate_argument <- function(argument, option, scope) {
  if (option %in% c("", "by")) {
    return(translate_variable(argument, scope))
  }
  value <- tryCatch(eval(argument, scope$data[0], scope$env), error = function(failure) NULL)
  if (option %in% c("bs", "xt")) {
    return(if (is.character(value) || is.list(value)) value else argument)
  }
  if (scope$wary || scope$r_learns || is.null(known <- for_tool(argument, scope))) {
    known <- as_constant(evaluate(argument, scope$data, scope$env), Inf)
  }
  known %||% argument
}

translate_variable <- function(expression, scope, several = FALSE) {
  known <- if (!is.call(expression) || !scope$wary || is_simple(expression, scope$data)) for_tool(expression, scope)
  if (is.null(known) || learns_in_r(known, scope)) {
    return(in_r(expression, scope, several))
  }
  if (is.call(expression) && differs_in_r(expression, scope)) {
    return(tryCatch(in_r(expression, scope, several), aqmmr_error = function(why) unless_local(known, scope, why)))
  }
  known
}

# What R cannot evaluate is left to the tool, unless that would read a local time's text as UTC.
unless_local <- function(known, scope, refusal) {
  has_text <- grepl("\"", deparse1(known), fixed = TRUE)
  if (has_text && any(vapply(as.list(scope$data)[all.vars(known)], is_zoned, TRUE))) stop(refusal) else known
}

learns_in_r <- function(expression, scope) {
  scope$r_learns && length(learning_calls(expression)) > 0
}

is_simple <- function(expression, data) {
  length(expression) == 2 && is.name(expression[[2]]) && is.numeric(data[[as.character(expression[[2]])]])
}

# Whether R gives a call a meaning that rests on more than the values: on a factor's coding or levels, a time's
# units, or the last digits of a long integer.
differs_in_r <- function(expression, scope) {
  inputs <- Filter(is.object, as.list(scope$data)[intersect(all.vars(expression), names(scope$data))])
  functions <- setdiff(all.names(expression), all.vars(expression))
  coded <- vapply(inputs, function(values) is.ordered(values) || !is.null(attr(values, "contrasts")), TRUE)
  timed <- vapply(inputs, function(values) {
    inherits(values, "POSIXt") || (inherits(values, "difftime") && units(values) != "days")
  }, TRUE)
  unitless <- head_of(expression) %in% c(basis_functions, "factor", "as.factor") && !"c" %in% functions
  exact <- all(functions %in% c(comparisons, "I", "(", "c", "&", "|", "!", "+", "-", "%%", "%/%")) &&
    any(vapply(inputs, inherits, TRUE, "integer64"))
  any(any(coded) && !all(functions %in% label_functions), any(timed) && !unitless, exact) ||
    has_coding(expression, scope) || counts_absent_levels(expression, scope)
}

# The place in relevel(g, 2) is among all the levels, and the tool would count only those that have rows.
counts_absent_levels <- function(expression, scope) {
  if (head_of(expression) != "relevel") {
    return(FALSE)
  }
  tryCatch(error = function(undefined) FALSE, {
    parts <- match.call(stats::relevel, expression)
    values <- evaluate(parts$x, scope$data, scope$env)
    is.numeric(evaluate(parts$ref, scope$data, scope$env)) && !all(levels(values) %in% values[scope$rows])
  })
}

has_coding <- function(expression, scope) {
  if (identical(unname(getOption("contrasts")), c("contr.treatment", "contr.poly"))) {
    return(FALSE)
  }
  value <- tryCatch(evaluate(expression, scope$data, scope$env), aqmmr_error = function(undefined) NULL)
  nzchar(coding_fields(value))
}

# The expression as the tool takes it, or NULL if R must evaluate all of it.
for_tool <- function(expression, scope) {
  if (is.name(expression)) {
    return(name_for_tool(expression, scope))
  }
  if (!is.call(expression)) {
    return(as_constant(expression))
  }
  if (!nzchar(tool_function(expression, scope$env))) {
    return(call_for_tool(expression, scope))
  }
  arguments <- lapply(as.list(expression)[-1], for_tool, scope)
  fits <- function(own) !is.null(own) && takes_column(head_of(expression), own, scope)
  if (all(vapply(arguments, fits, TRUE))) as.call(c(expression[[1]], arguments))
}

# The tool reads the column in I() or in arithmetic as numbers. R keeps levels in I(), and counts TRUE as 1.
takes_column <- function(head, argument, scope) {
  while (head_of(argument) == "(") argument <- argument[[2]]
  if (!is.name(argument) || head %in% c(setdiff(label_functions, "I"), "factor", "as.factor", "relevel")) {
    return(TRUE)
  }
  name <- as.character(argument)
  values <- scope$data[[name]] %||% Find(function(term) name %in% term$marks, scope$terms)$value
  !is.logical(values) && !(head == "I" && is_text(values))
}

# As in lm, a name that the data lacks is looked up where the formula was written. One that is not there either is for
# the tool, which ignores case and suggests what was meant.
name_for_tool <- function(name, scope) {
  text <- as.character(name)
  if (!text %in% c(names(scope$data), scope$each)) {
    value <- outside_value(text, scope)
    if (is.null(value) || identical(value, pi)) {
      return(name)
    }
    if (NROW(value) != nrow(scope$data)) {
      return(as_constant(value))
    }
    scope$data[[text]] <- value
  }
  if (!is.matrix(scope$data[[text]]) || is_column(scope$data[[text]])) name
}

outside_value <- function(name, scope) {
  value <- if (nzchar(name)) get0(name, scope$env)
  if ((is.atomic(value) || is_time(value)) && length(value) > 0) with_gaps(value)
}

call_for_tool <- function(expression, scope) {
  add_outside_columns(expression, scope)
  value <- evaluate(with_constants(expression, scope), scope$data, scope$env, expression)
  if (NROW(value) != nrow(scope$data)) {
    as_constant(value)
  } else if (is.null(dim(value)) && is_column(value) && !is_time(value) && !is.ordered(value)) {
    in_r(expression, scope, value = value)
  }
}

add_outside_columns <- function(expression, scope) {
  if (any(scope$each %in% all.vars(expression))) {
    refuse("With `each`, only the tool's functions can take ", scope$each[1], ", unlike ", deparse1(expression), ".")
  }
  for (name in setdiff(all.vars(expression), names(scope$data))) {
    value <- if (!"$" %in% all.names(expression)) outside_value(name, scope)
    if (!is.null(value) && NROW(value) == nrow(scope$data)) scope$data[[name]] <- value
  }
}

# The tool's strings have no escapes, its lists are short, and its numbers are doubles.
as_constant <- function(value, longest = 200) {
  value <- plain_integers(value)
  if (inherits(value, "integer64")) {
    return(NULL)
  }
  value <- if (is_time(value)) in_tool_units(value) else if (is.atomic(value)) as.vector(without_labels(value))
  if (length(value) %in% seq_len(min(longest, 2000)) && !(is.character(value) && any(grepl("[\"\\\\]", value)))) value
}

# Each column stands in the formula as a mark, which deparse leaves alone.
in_r <- function(expression, scope, several = FALSE, value = NULL) {
  add_outside_columns(expression, scope)
  term <- compute(expression, scope, value)
  if (length(term$columns) > 1 && !several) {
    refuse(deparse1(expression), " has several columns, where the formula needs one.")
  }
  term$role <- scope$role
  term$marks <- sprintf(".aqmmr.%d.%d.", length(scope$terms), seq_along(term$columns))
  scope$terms <- c(scope$terms, list(term))
  scope$matrices <- scope$matrices + (length(term$columns) > 1)
  marks <- lapply(term$marks, as.name)
  if (length(marks) == 1) marks[[1]] else call("(", sum_of(marks))
}
