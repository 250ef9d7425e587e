# From a call to what the tool needs: formulas as text, the data, and the options that name its columns.

column_options <- c("weights", "cluster_weights", "cluster", "sampling_weights", "strata", "time")

# Gives `send` the request, which has the `formulas`, their `texts`, the options that name `columns`, and the `source`.
# If the tool refuses a formula, as for an argument that only R's function has, R evaluates the terms.
# `given` has the values of `bounds`, `reference` and `each`, and the options for `reading`.
with_request <- function(formulas, data, call, caller, given, send) {
  formulas <- lapply(formulas, stats::as.formula, env = caller)
  if (any(lengths(formulas) != 3)) refuse("A formula needs a response, as in y ~ x.")
  arguments <- as.list(call)[intersect(column_options, names(call))]
  if (is.character(data)) {
    if (!is.null(call$subset)) refuse("`subset` needs a data frame, not the name of a file.")
    return(send(list(
      formulas = formulas, texts = vapply(formulas, formula_text, ""),
      columns = lapply(arguments, column_argument, NULL, caller), source = data_source(data, NULL, given$reading)
    )))
  }

  homes <- list(caller, environment(formulas[[1]]))
  data <- if (is.null(data)) outside_frame(formulas[[1]], arguments, given$each, homes) else as_frame(data)
  named <- with_named_columns(arguments, with_gaps(data, given$reading$missing), caller)
  lacking <- setdiff(option_columns(named$columns, given$bounds), names(named$data))
  named$data <- with_outside_columns(named$data, lacking[!fold(lacking) %in% fold(names(data))], homes)
  rows <- in_data(call$subset, named$data, caller)
  if (!is.null(rows)) rows <- subset_rows(rows, data)
  request <- frame_request(formulas, named, rows, given, wary = FALSE)
  tryCatch(send(request), aqmmr_error = function(refusal) {
    second <- if (identical(refusal$code, "formula")) {
      tryCatch(frame_request(formulas, named, rows, given, wary = TRUE), aqmmr_error = function(failure) NULL)
    }
    if (is.null(second) || identical(second$texts, request$texts)) stop(refusal)
    tryCatch(send(second), aqmmr_error = function(again) stop(refusal))
  })
}

# With `r_learns`, R evaluates the terms that take constants from the data.
frame_request <- function(formulas, named, rows, given, wary, r_learns = FALSE) {
  columns <- option_columns(named$columns, given$bounds)
  turns <- each_columns(given$each, names(named$data))
  formulas <- lapply(formulas, expand_dot, named$data, c(columns, turns, names(given$each)))
  whole <- list(data = named$data, text = NULL, computed = named$computed, reads = NULL, learned = NULL)
  for (formula in formulas) {
    own <- translate(formula, whole$data, wary, names(given$each), r_learns, rows)
    whole <- c(own["data"], Map(c, whole[-1], own[names(whole)[-1]]))
  }
  inputs <- unlist(lapply(whole$computed, `[[`, "inputs"))

  # The tool gives no turn to a column that it sees named, and must not be sent one that only R sees named.
  turns <- setdiff(turns, c(inputs, named$inputs))
  learned <- c(whole$learned, if (any(names(given$each) %in% whole$learned)) turns)
  needs_others <- !is.null(rows) && length(learned) > 0 && !r_learns
  if (needs_others && !can_weigh_out(rows, named$columns, learned, given$reading$missing)) {
    return(frame_request(formulas, named, rows, given, wary, r_learns = TRUE))
  }
  source <- data_source(whole$data, c(columns, whole$reads, turns, inputs), given$reading)
  source$computed <- whole$computed
  source$unsent <- inputs[!fold(inputs) %in% fold(c(columns, whole$reads, turns))]
  source$codings <- codings(source$frame, formulas, names(given$reference))
  request <- list(formulas = formulas, texts = whole$text, columns = named$columns, source = source)
  if (is.null(rows)) {
    return(request)
  }
  request <- with_subset(request, rows, learned)
  require_whole(intersect(names(request$source$whole), attr(named$data, "subset_only")))
  replaced <- setdiff(named$columns$sampling_weights, c(option_columns(request$columns, given$bounds), whole$reads))
  request$source$unsent <- c(request$source$unsent, if (length(turns) > 0) replaced)
  request
}

# A reference level asks for treatment contrasts, and a column that only groups the rows has none.
codings <- function(frame, formulas, references) {
  parts <- unlist(lapply(formulas, function(formula) term_parts(formula[[3]])))
  others <- unlist(lapply(parts, function(part) all.vars(if (is_bar(part)) part[[2]] else part)))
  groups <- setdiff(unlist(lapply(Filter(is_bar, parts), all.vars)), others)
  vapply(as.list(frame)[!fold(names(frame)) %in% fold(c(groups, references))], coding_fields, "")
}

find_column <- function(frame, name) {
  frame[[name]] %||% as.list(frame)[[match(fold(name), fold(names(frame)))]]
}

# With no data, as in with(imputed, aqmm(...)), the formula finds its variables where it was written.
outside_frame <- function(formula, arguments, each, homes) {
  if ("." %in% all.vars(formula)) refuse("A dot in the formula needs `data`.")
  if (!is.null(each)) refuse("`each` needs `data`.")
  rows <- NROW(evaluate(formula[[2]], NULL, environment(formula)))
  with_outside_columns(list2DF(nrow = rows), as.character(unlist(lapply(arguments, all.vars))), homes)
}

# Adds the columns that the data lacks, from the first of the environments `homes` that has each.
with_outside_columns <- function(data, names, homes) {
  for (name in setdiff(names, "")) {
    is_own <- function(value) is_column(value) && length(value) == nrow(data)
    data[[name]] <- with_gaps(Find(is_own, lapply(homes, get0, x = name)))
  }
  data
}

option_columns <- function(columns, bounds) {
  as.character(c(unlist(lapply(columns, function(name) c(name, strsplit(name, ":")))), bound_columns(bounds)))
}

# The tool takes a column's name, so an argument such as `weights = 2 * w` becomes the column "(weights)".
with_named_columns <- function(arguments, data, caller) {
  columns <- list()
  computed <- list()
  for (option in names(arguments)) {
    value <- column_argument(arguments[[option]], data, caller)
    if (length(value) == nrow(data)) {
      data[[paste0("(", option, ")")]] <- value
      value <- paste0("(", option, ")")
      if (option %in% c("cluster", "time")) computed <- c(computed, option_term(arguments[[option]], value, data))
    } else if (!is.null(value) && !(is.character(value) && length(value) == 1)) {
      refuse("`", option, "` must be a column's name, or have a value for each of the ", nrow(data), " rows.")
    }
    columns[[option]] <- value
  }
  list(columns = columns, data = data, computed = computed, inputs = unlist(lapply(arguments, all.vars)))
}

# New rows need a cluster and a time too, so an expression of the data's columns is evaluated for them again.
option_term <- function(expression, column, data) {
  if (head_of(expression) == "~") expression <- expression[[2]]
  inputs <- all.vars(expression)
  if (length(inputs) > 0 && all(inputs %in% names(data))) {
    list(list(call = expression, inputs = inputs, columns = column, rowwise = TRUE, role = "option"))
  }
}

# `w`, "w" and ~w name a column, and a:b names two. Anything else is evaluated in the data, which is NULL for a file.
column_argument <- function(expression, data, caller) {
  parts <- all.vars(expression)
  only_names <- length(parts) > 0 && all(all.names(expression) %in% c(":", parts))
  if (only_names && (is.null(data) || all(parts %in% names(data)))) {
    return(paste(parts, collapse = ":"))
  }
  value <- plain_integers(in_data(expression, data, caller))
  if (inherits(value, "formula")) column_argument(value[[length(value)]], data, environment(value)) else value
}
