# The argument `subset`. As in lm, a term such as scale(x) takes its constants from all the rows.
#
# R evaluates its own terms before it takes the subset. The tool learns its constants from rows of no weight too, so a
# fit that has such a term is sent the other rows in that way.

subset_rows <- function(rows, frame) {
  rows <- stats::setNames(seq_len(nrow(frame)), if (is.character(rows)) row.names(frame))[plain_integers(rows)]
  unname(rows[!is.na(rows)])
}

is_survey <- function(columns) {
  !is.null(columns$sampling_weights) || !is.null(columns$strata)
}

# The calls in an expression for which the tool takes constants from the data.
learning_calls <- function(expression) {
  if (!is.call(expression) || !any(all.names(expression) %in% learning_functions)) {
    return(list())
  }
  head <- head_of(expression)
  has_breaks <- head == "cut" && {
    breaks <- expression$breaks %||% expression[[min(3, length(expression))]]
    length(breaks) > 1 && head_of(breaks) %in% c("", "c", ":", "seq")
  }
  if (head %in% learning_functions && !has_breaks) {
    return(if (length(all.vars(expression)) > 0) list(expression))
  }
  unlist(lapply(as.list(expression)[-1], learning_calls))
}

# A weight cannot repeat a row, the tool takes none with a time, and a term must see the weights as they are. The
# `markers` of missing values apply to every column.
can_weigh_out <- function(rows, columns, learned, markers) {
  reads_weights <- any(fold(columns$weights) %in% fold(learned))
  is_survey(columns) || !(anyDuplicated(rows) || !is.null(columns$time) || reads_weights || 1 %in% markers)
}

# `learned` names the columns from which the tool takes constants.
with_subset <- function(request, rows, learned) {
  if (is_survey(request$columns)) {
    return(with_domain(request, rows))
  }
  if (length(rows) == 0) refuse("The `subset` has no rows.")
  source <- request$source
  others <- setdiff(seq_len(nrow(source$frame)), rows)
  request$source <- source_rows(source, rows)
  in_r <- Filter(function(term) isTRUE(term$learns) || any(term$columns %in% learned), source$computed)
  source$frame <- source$frame[fold(names(source$frame)) %in% fold(c(learned, unlist(lapply(in_r, `[[`, "inputs"))))]
  request$source$order <- c(rows, others)
  if (length(source$frame) > 0) request$source$whole <- source_rows(source, c(rows, others))$frame
  if (min(lengths(list(source$frame, learned, others))) > 0 && !anyDuplicated(rows)) {
    request$source$mask <- mask_column(request$columns$weights, request$source$frame)
  }
  request
}

# The column of weights as the frame spells it. If that holds no numbers, the tool refuses the fit as it is.
mask_column <- function(weights, frame) {
  if (is.null(weights)) {
    return(subset_column)
  }
  name <- if (weights %in% names(frame)) weights else names(frame)[match(fold(weights), fold(names(frame)))]
  if (is.numeric(frame[[name]]) || is.logical(frame[[name]])) name
}

# A survey's units outside the subset were drawn all the same, so they stay, with no weight.
with_domain <- function(request, rows) {
  if (anyDuplicated(rows)) refuse("The `subset` of a survey cannot repeat a row.")
  frame <- request$source$frame
  weights <- request$columns$sampling_weights
  values <- if (is.null(weights)) rep(1, nrow(frame)) else find_column(frame, weights)
  if (!is.numeric(values)) refuse("`sampling_weights` must name a column of numbers, and '", weights, "' is none.")
  domain <- request$source$domain <- seq_len(nrow(frame)) %in% rows
  request$columns$sampling_weights <- "(sampling_weights)"
  request$source$frame[["(sampling_weights)"]] <- replace(without_labels(values), !domain, 0)
  request
}

# The weights of a model that has none of its own.
subset_column <- "(subset)"

count_outside <- function(source) {
  if (is.null(source$mask)) 0L else nrow(source$whole) - nrow(source$frame)
}

# The source for a command that learns constants. In the columns that give none, any value keeps a row from counting as
# incomplete.
with_outside <- function(source) {
  if (is.null(source$mask)) {
    return(source)
  }
  load_bit64(source$frame)
  inside <- seq_len(nrow(source$frame))
  columns <- lapply(source$frame[!names(source$frame) %in% source$unsent], function(values) {
    with_labels(values[c(inside, rep(which.max(!is.na(values)), count_outside(source)))], values)
  })
  shared <- intersect(names(columns), names(source$whole))
  columns[shared] <- source$whole[shared]
  weights <- without_labels(source$frame[[source$mask]] %||% rep(1L, length(inside)))
  columns[[source$mask]] <- c(weights, integer(count_outside(source)))
  source$frame <- structure(columns, class = "data.frame", row.names = seq_len(nrow(source$whole)))
  source
}

# The tool's notes that rows were dropped are not for the user if those are only the rows outside the subset.
concerns_subset <- function(code, object) {
  source <- object$source
  switch(code,
    "zero-weights" = is.null(source$domain) && is.null(source$mask),
    "dropped-rows" = !counts_outside(object) || anyNA(inside_frame(source)) || !anyNA(source$whole %||% source$frame),
    TRUE
  )
}

# Whether the tool's count of incomplete rows includes some that do not matter. A gap in a survey's design always does.
counts_outside <- function(object) {
  source <- object$source
  if (is.null(source$domain)) {
    return(!is.null(source$mask))
  }
  design <- option_columns(object$estimator[intersect(c("cluster", "strata"), names(object$estimator))], NULL)
  !anyNA(source$frame[fold(names(source$frame)) %in% fold(design)])
}

inside_frame <- function(source) {
  if (is.null(source$domain)) source$frame else source_rows(source, source$domain)$frame
}

note_incomplete <- function(object) {
  frame <- inside_frame(object$source)
  count <- nrow(frame) - nobs(object) - sum(row_weights(object, frame) == 0, na.rm = TRUE)
  if (count > 0) {
    require_droppable(object)
    causes <- toString(names(Filter(anyNA, frame)))
    note(
      "dropped-rows", "Dropped ", count, if (count == 1) " row" else " rows", " with missing values",
      if (nzchar(causes)) " in ", causes, "."
    )
  }
}

# The `data` before the subset was taken, as far as the model holds it, and the subset's `rows` there. Outside those,
# the columns that gave no constants repeat a value, and the attribute `subset_only` names them.
before_subset <- function(object) {
  source <- object$source
  data <- own_frame(object, source)
  order <- source$order %||% seq_len(nrow(source$whole %||% data))
  rows <- order[seq_len(nrow(data))]
  if (identical(rows, seq_len(max(order)))) {
    return(list(data = data, rows = rows))
  }
  places <- match(seq_len(max(order)), order)
  outside <- places > nrow(data)
  names <- make.unique(c(row.names(data), paste0("(", seq_len(sum(outside)), ")")))[places]
  data <- source_rows(list(frame = data), replace(places, outside, 1L))$frame
  known <- intersect(names(source$whole), names(data))
  if (length(known) > 0) data[known] <- source_rows(list(frame = source$whole), places)$frame[known]
  data <- structure(data, row.names = names, subset_only = if (any(outside)) setdiff(names(data), known))
  list(data = data, rows = rows)
}

require_whole <- function(lacking) {
  if (length(lacking) > 0) {
    refuse(
      "A term takes its constants from all the rows of '", lacking[1], "', but the data is gone and the model holds ",
      "only the subset of that column. Give `data`."
    )
  }
}

# For comparing two models of one subset.
with_whole_of <- function(source, other) {
  if (is.null(other$whole)) {
    return(source)
  }
  source$whole <- source$whole %||% other$whole
  if (nrow(source$whole) != nrow(other$whole)) refuse("The models must be fitted to the same data.")
  source$whole[names(other$whole)] <- other$whole
  source$mask <- source$mask %||% other$mask
  source
}
