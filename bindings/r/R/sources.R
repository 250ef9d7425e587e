# What a command reads: some columns of a data frame, or files. A source of a frame has these parts.
#
# frame: the columns, and omitted: the names of the others.
# computed: the terms that R evaluates, whose columns are in the frame. unsent: the columns that only those terms read.
# codings: the factors' contrasts, from coding_fields().
# labelled: whether to pass haven's labels on, which models saved by version 0.1 never saw.
# domain: for the subset of a survey, whether each row is in it.
# whole: for another subset, the columns from which terms take constants, with the subset's rows and then the others.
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
    return(source)
  }
  if (is.null(own$frame)) {
    source$unsent <- names(Filter(Negate(is_column), source$frame))
  }
  for (name in intersect(names(Filter(is.object, c(source$frame, own$frame))), names(source$frame))) {
    values <- source$frame[[name]]
    fitted <- own$frame[[name]]
    is_text <- is.character(values) || is.factor(values)
    source$frame[[name]] <- if (is_text) text_like_fitted(values, fitted, name) else like_fitted(values, fitted)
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

# A duration takes the fit's units, since R's functions see those. A bare number for it is days, as everywhere.
like_fitted <- function(values, fitted) {
  if (inherits(fitted, "difftime") && !inherits(fitted, "hms") && (is.numeric(values) || is_time(values))) {
    if (!is_time(values)) values <- as.difftime(as.double(values), units = "days")
    if (identical(class(values), "difftime")) units(values) <- units(fitted)
  }
  if (is.numeric(fitted) && !inherits(fitted, "haven_labelled")) without_labels(values) else values
}

# Only ISO 8601 says which number is the month. As in R, a time of no stated zone is in that of the fit's column.
parsed_times <- function(values, fitted, name) {
  text <- trimws(as.character(values))
  text[!nzchar(text)] <- NA
  zone <- c(attr(fitted, "tzone"), if (inherits(fitted, "Date")) "UTC" else "")[1]
  whole <- paste0(chartr("T", " ", text), substring(" 00:00:00", nchar(text) - 9))
  moments <- as.POSIXct(whole, zone, format = "%Y-%m-%d %H:%M:%OS")
  is_iso <- grepl("^\\d{4}-\\d\\d-\\d\\d([ T]\\d\\d:\\d\\d(:\\d\\d(\\.\\d+)?)?)?$", text) & !is.na(moments)
  odd <- text[!is.na(text) & (!is_iso | inherits(fitted, "hms"))]

  # Other text may label a new cluster, and is for the tool to judge.
  unclear <- odd[grepl("^\\d", odd) & is.na(suppressWarnings(as.double(odd)))]
  if (length(unclear) > 0) {
    refuse(
      "Column '", name, "' had the class ", class(fitted)[1], " when the model was fitted, but here it holds text ",
      "such as '", unclear[1], "'. Convert it to that class."
    )
  }
  if (length(odd) > 0) values else if (inherits(fitted, "Date")) .Date(as.double(moments) / 86400) else moments
}

source_rows <- function(source, rows) {
  before <- source$frame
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
  frame[!names(frame) %in% unlist(lapply(source$computed, `[[`, "columns"))]
}
