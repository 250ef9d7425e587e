# Data on its way to the tool and back, as the column files of the tool's manual.

# The tool's options for reading data.
reading_options <- c(
  "separator", "decimal", "encoding", "date_order", "missing", "skip", "row_names", "text", "level_order", "sheet"
)

# What a command reads: the wanted columns of a data frame, or files. NULL wants every column.
data_source <- function(data, wanted = NULL, options = list()) {
  unknown <- setdiff(names(options) %||% character(length(options)), reading_options)
  if (length(unknown) > 0) refuse("Unused argument: ", toString(unknown), ".")
  if (is.logical(options$row_names)) options$row_names <- if (options$row_names) "yes" else "no"
  if (is.list(options$level_order)) {
    levels <- vapply(options$level_order, function(own) as.character(jsonlite::toJSON(spell(own, 15))), "")
    options$level_order <- paste0(names(levels), "=", levels)
  }
  if (is.character(data)) {
    return(list(paths = normalizePath(data, mustWork = FALSE), options = options))
  }
  if (!is.list(data)) refuse("The data must be a data frame, or the names of files.")
  data <- as.data.frame(data, optional = TRUE)
  sent <- is.null(wanted) | fold(names(data)) %in% fold(c(wanted, options$text))
  list(frame = data[sent], omitted = names(data)[!sent], options = options)
}

# The tool matches a name whatever its case and the spaces around it.
fold <- function(names) {
  tolower(trimws(names))
}

data_paths <- function(source, path) {
  if (is.null(source$frame)) {
    return(source$paths)
  }
  columns <- Map(encode_column, source$frame, names(source$frame))
  headings <- c(
    unname(lapply(columns, `[[`, "heading")),
    lapply(source$omitted, function(name) list(name = as_utf8(name), type = "omitted"))
  )
  header <- jsonlite::toJSON(list(rows = nrow(source$frame), columns = headings), auto_unbox = TRUE)
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeLines(c("AQMM COLUMNS 1", header), connection, useBytes = TRUE)
  for (column in columns) writeBin(column$values, connection, endian = "little")
  path
}

encode_column <- function(values, name) {
  column <- function(type, values, ...) list(heading = list(name = as_utf8(name), type = type, ...), values = values)
  doubles <- function(values) as.double(unclass(values))
  if (inherits(values, "POSIXlt")) values <- as.POSIXct(values)
  if (NCOL(values) != 1 || !typeof(values) %in% c("logical", "integer", "double", "character")) {
    refuse("Column '", name, "' is not one vector of numbers, text, dates or times.")
  }
  if (inherits(values, "haven_labelled_spss")) values <- replace(unclass(values), is.na(values), NA)
  if (is.character(values)) values <- factor(as.vector(unclass(values)))
  if (is.factor(values)) {
    levels <- as_utf8(levels(values))
    return(column("factor", as.integer(values), levels = I(replace(levels, is.na(levels), "<NA>"))))
  }
  kinds <- c("integer64", "Date", "POSIXct", "hms", "difftime")
  switch(c(kinds[inherits(values, kinds, which = TRUE) > 0], typeof(values))[1],
    integer64 = column("integer", doubles(values)),
    Date = column("date", doubles(values)),
    POSIXct = column("date", doubles(values) / 86400),
    hms = column("time", doubles(values) / 3600),
    difftime = column("number", as.double(values, units = "days")),
    logical = column("logical", as.integer(values) + 1L),
    column("number", doubles(values))
  )
}

read_columns <- function(path) {
  connection <- file(path, "rb")
  on.exit(close(connection))
  header <- jsonlite::parse_json(readLines(connection, 2, encoding = "UTF-8")[2])
  columns <- lapply(header$columns, function(column) {
    if (column$type == "factor") {
      c(NA_character_, unlist(column$levels))[readBin(connection, "integer", header$rows, endian = "little") + 1L]
    } else {
      values <- readBin(connection, "double", header$rows, endian = "little")
      replace(values, is.nan(values), NA)
    }
  })
  list2DF(stats::setNames(columns, vapply(header$columns, `[[`, "", "name")), header$rows)
}
