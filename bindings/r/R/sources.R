# What a command reads: some columns of a data frame, or files. A source of a frame has these parts.
#
# frame: the columns, and omitted: the names of the others.
# computed: the terms that R evaluates, whose columns are in the frame. unsent: the columns that only those terms read.
# codings: the factors' contrasts, from coding_fields().
# labelled: whether to pass haven's labels on, which models saved by version 0.1 never saw.
# domain: for the subset of a survey, whether each row is in it.
# order: for another subset, the places in the data of its rows, and then of the others.
# whole: those rows of the columns from which terms take constants.
# mask: the column of weights by which the tool leaves those others out, if it needs them.

# The tool's options for reading data.
reading_options <- c(
  "separator", "decimal", "encoding", "date_order", "missing", "skip", "row_names", "text", "level_order", "sheet"
)

# NULL wants every column.
data_source <- function(data, wanted = NULL, options = list()) {
  unknown <- setdiff(names(options) %||% character(length(options)), reading_options)
  if (length(unknown) > 0) refuse("Unused argument: ", toString(unknown), ".")
  if (is.logical(options$row_names)) options$row_names <- if (options$row_names) "yes" else "no"
  if (is.list(options$level_order)) {
    levels <- vapply(options$level_order, function(own) json_array(json_strings(spell(own, 15))), "")
    options$level_order <- paste0(names(levels), "=", levels)
  }
  if (is.character(data)) {
    return(structure(list(paths = normalizePath(data, mustWork = FALSE), options = options), class = "aqmmr_source"))
  }
  data <- as_frame(data)
  sent <- is.null(wanted) | fold(names(data)) %in% fold(c(wanted, options$text))
  frame <- with_gaps(data[sent], options$missing)
  source <- list(frame = frame, omitted = names(data)[!sent], options = options, labelled = TRUE)
  structure(source, class = "aqmmr_source")
}

as_frame <- function(data) {
  if (!is.list(data)) refuse("The data must be a data frame, or the names of files.")
  as.data.frame(data, optional = TRUE)
}

# The tool matches a name whatever its case and the spaces around it.
fold <- function(names) {
  tolower(gsub("^\\s+|\\s+$", "", names, perl = TRUE))
}

# The rows of new data, with the columns that a model may use, read as the model's own were.
new_source <- function(object, data, reading = list()) {
  own <- object$source
  source <- data_source(data, names(own$frame), reading)
  if (is.null(source$frame)) {
    note_file_times(own$frame, source$paths)
    return(source)
  }
  if (is.null(own$frame)) {
    source$unsent <- names(Filter(Negate(is_column), source$frame))
  }
  for (name in intersect(names(Filter(is.object, c(source$frame, own$frame))), names(source$frame))) {
    values <- source$frame[[name]]
    fitted <- own$frame[[name]]
    source$frame[[name]] <- if (is_text(values)) text_like_fitted(values, fitted, name) else like_fitted(values, fitted)
  }
  source$frame <- with_computed(source$frame, own$computed, environment(object$formula))
  source$unsent <- c(source$unsent, own$unsent)
  source$labelled <- own$labelled
  source$mask <- own$mask
  source
}

# Text in new data may stand for the fit's dates or labelled codes.
text_like_fitted <- function(values, fitted, name) {
  if (inherits(fitted, c("Date", "POSIXt", "hms"))) parsed_times(values, fitted, name) else as_codes(values, fitted)
}

# R's functions see a column's units, zone and labels, so it takes the fit's.
like_fitted <- function(values, fitted) {
  if (is_time(fitted)) {
    return(times_like_fitted(values, fitted))
  }
  labels <- value_labels(fitted)
  if (length(labels) > 0 && is.numeric(values) && !is.object(values)) {
    storage.mode(labels) <- "double"
    return(structure(as.double(values), labels = labels, class = c("haven_labelled", "vctrs_vctr", "double")))
  }
  if (is.numeric(fitted) && !inherits(fitted, "haven_labelled")) without_labels(values) else values
}

source_rows <- function(source, rows) {
  before <- source$frame
  load_bit64(before)
  source$frame <- before[rows, , drop = FALSE]
  for (name in names(Filter(function(values) inherits(values, "haven_labelled"), before))) {
    source$frame[[name]] <- with_labels(source$frame[[name]], before[[name]])
  }
  source$domain <- source$domain[rows]
  source
}

# The rows of the model's data that the fit used.
used_rows <- function(object) {
  if (object$results$rowsDropped == 0) seq_len(nobs(object)) else extract(object, "fitted", data = object$source)$row
}

# The model's data without the rows that the fit dropped.
fitted_source <- function(object) {
  source <- object$source
  if (object$results$rowsDropped > 0 && !is.null(source$frame)) source_rows(source, used_rows(object)) else source
}

own_frame <- function(object, source = fitted_source(object)) {
  frame <- source$frame %||% refuse("This needs a data frame, and the model was fitted to a file. Give `data`.")
  load_bit64(frame)
  frame[!names(frame) %in% unlist(lapply(source$computed, `[[`, "columns"))]
}
