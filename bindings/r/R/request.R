# From a call to what the tool needs: formulas as text, the data, and the options that name its columns.

column_options <- c("weights", "cluster_weights", "cluster", "sampling_weights", "strata")

prepare_request <- function(formulas, data, call, caller, reading) {
  formulas <- lapply(formulas, stats::as.formula, env = caller)
  if (any(lengths(formulas) != 3)) refuse("A formula needs a response, as in y ~ x.")
  arguments <- as.list(call)[intersect(column_options, names(call))]
  if (is.character(data)) {
    if (!is.null(call$subset)) refuse("`subset` needs a data frame, not the name of a file.")
    columns <- lapply(arguments, column_argument, NULL, caller)
    texts <- vapply(formulas, formula_text, "")
    return(list(formulas = formulas, texts = texts, columns = columns, source = data_source(data, NULL, reading)))
  }

  found <- with_outside_values(formulas, data_source(data)$frame)
  named <- with_named_columns(arguments, found$data, caller)
  wanted <- unlist(c(lapply(found$formulas, all.vars), named$columns, lapply(named$columns, strsplit, ":")))
  source <- data_source(named$data, if (!"." %in% wanted) wanted, reading)
  rows <- eval(call$subset, named$data, caller)
  if (!is.null(rows)) source$frame <- source$frame[if (is.logical(rows)) rows & !is.na(rows) else rows, , drop = FALSE]
  list(formulas = formulas, texts = vapply(found$formulas, formula_text, ""), columns = named$columns, source = source)
}

# A value from outside the data becomes a column if it is as long as one, and is otherwise written into the formula.
with_outside_values <- function(formulas, data) {
  for (i in seq_along(formulas)) {
    outside <- outside_values(formulas[[i]], names(data))
    is_column <- vapply(outside, NROW, 0) == nrow(data)
    data[names(outside)[is_column]] <- outside[is_column]
    formulas[[i]] <- do.call(substitute, list(formulas[[i]], lapply(outside[!is_column], as.vector)))
  }
  list(formulas = formulas, data = data)
}

# The tool takes a column's name, so an argument such as `weights = 2 * w` becomes the column "(weights)".
with_named_columns <- function(arguments, data, caller) {
  columns <- list()
  for (option in names(arguments)) {
    value <- column_argument(arguments[[option]], data, caller)
    if (length(value) == nrow(data)) {
      data[[paste0("(", option, ")")]] <- value
      value <- paste0("(", option, ")")
    } else if (!is.null(value) && !(is.character(value) && length(value) == 1)) {
      refuse("`", option, "` must be a column's name, or have a value for each of the ", nrow(data), " rows.")
    }
    columns[[option]] <- value
  }
  list(columns = columns, data = data)
}

# As in lm, a name that the data lacks is looked up where the formula was written. The tool has its own pi.
outside_values <- function(formula, columns) {
  names <- setdiff(all.vars(formula), c(columns, ".", "pi"))
  values <- lapply(stats::setNames(nm = names), get0, envir = environment(formula))
  Filter(function(value) is.atomic(value) && length(value) > 0, values)
}

# `w`, "w" and ~w name a column, and a:b names two. Anything else is evaluated in the data, which is NULL for a file.
column_argument <- function(expression, data, caller) {
  parts <- all.vars(expression)
  only_names <- length(parts) > 0 && all(all.names(expression) %in% c(":", parts))
  if (only_names && (is.null(data) || all(parts %in% names(data)))) {
    return(paste(parts, collapse = ":"))
  }
  value <- eval(expression, data, caller)
  if (inherits(value, "formula")) column_argument(value[[length(value)]], data, environment(value)) else value
}

formula_text <- function(formula) {
  plain <- function(part) {
    if (!is.call(part)) {
      return(part)
    }
    qualified <- identical(part[[1]], quote(`::`)) && as.character(part[[2]]) %in% c("base", "mgcv", "splines", "stats")
    if (qualified) part[[3]] else as.call(lapply(part, plain))
  }
  paste(trimws(deparse(plain(formula), width.cutoff = 500, control = "digits17")), collapse = " ")
}

spell_bounds <- function(bounds) {
  if (is.null(bounds)) {
    return(NULL)
  }
  if (length(bounds) != 2 || is.character(bounds)) refuse("`bounds` takes two numbers, such as c(0, Inf).")
  paste(ifelse(is.finite(bounds), spell(bounds), ""), collapse = ",")
}

# The rows of new data, with the columns that a model may use.
new_source <- function(object, data, reading = list()) {
  data_source(data, names(object$source$frame), reading)
}
