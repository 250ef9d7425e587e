# Finding the terms that R cannot evaluate for new rows as it did for the fit's.

# Whether rows get the same values apart as among the others. With rank(x) they do not. A random part of the data has
# about the same median as the whole, so these parts are as unlike it as can be: the rows of the lower values, those of
# the higher, and single rows that are extreme or incomplete.
is_rowwise <- function(call, value, data, env) {
  if (ncol(data) == 0) {
    return(TRUE)
  }
  value <- plain_values(value)
  key <- if (is.matrix(value)) value[, 1] else value
  sorted <- order(key, method = "radix")
  singles <- lapply(c(list(key), Filter(is_column, data)), unusual_rows)
  is_lower <- seq_along(sorted) <= length(sorted) / 2
  for (rows in c(list(sorted[is_lower], sorted[!is_lower]), unique(unlist(singles)))) {
    part <- source_rows(list(frame = data), rows)$frame
    apart <- tryCatch(suppressMessages(suppressWarnings(evaluate(call, part, env))), aqmmr_error = function(e) NULL)
    among <- if (is.matrix(value)) value[rows, ] else value[rows]

    # A function that fails on few rows, or takes one number for an option as poly(x, z) does, shows nothing.
    is_silent <- is.null(apart) || (length(rows) == 1 && length(apart) != length(among))
    if (!is_silent && !same_values(as.vector(plain_values(apart)), as.vector(among))) {
      return(FALSE)
    }
  }
  TRUE
}

unusual_rows <- function(values) {
  values <- plain_values(values)
  c(if (!is.character(values)) c(which.min(values), which.max(values)), which.max(is.na(values)))
}

plain_values <- function(values) {
  if (inherits(values, "integer64")) values <- in_tool_units(values)
  if (is.factor(values)) {
    return(as.character(values))
  }
  if (inherits(values, "POSIXlt")) values <- as.POSIXct(values)
  if (is.matrix(values)) unclass(values) else as.vector(unclass(values))
}

# The type may follow the rows, as that of ifelse does.
same_values <- function(first, second) {
  present <- !is.na(first)
  identical(present, !is.na(second)) && (
    all(first[present] == second[present]) || isTRUE(all.equal(first[present], second[present]))
  )
}
