# Data on its way to the tool and back, as the column files of the tool's manual.

data_paths <- function(source, path) {
  frame <- source$frame
  if (is.null(frame)) {
    return(source$paths)
  }
  if (identical(source$mask, subset_column)) frame[[subset_column]] <- frame[[subset_column]] %||% rep(1L, nrow(frame))
  sent <- !names(frame) %in% source$unsent
  codings <- c(source$codings, character())[names(frame)[sent]]
  codings[is.na(codings)] <- ""
  columns <- Map(encode_column, as.list(frame)[sent], names(frame)[sent], isTRUE(source$labelled), nzchar(codings))
  omitted <- c(source$omitted, names(frame)[!sent])
  headings <- paste0(recycle0 = TRUE, "{\"name\":", json_strings(c(names(frame)[sent], omitted)), ",", c(
    paste0(vapply(columns, `[[`, "", "heading"), codings),
    rep("\"type\":\"omitted\"", length(omitted))
  ), "}")
  connection <- file(path, "wb")
  on.exit(close(connection))
  header <- paste0("{\"rows\":", nrow(frame), ",\"columns\":", json_array(headings), "}")
  writeLines(c("AQMM COLUMNS 1", header), connection, useBytes = TRUE)
  for (column in columns) writeBin(column$values, connection, endian = "little")
  path
}

is_column <- function(values) {
  NCOL(values) == 1 && (typeof(values) %in% c("logical", "integer", "double", "character") || is_time(values))
}

is_text <- function(values) {
  is.character(values) || is.factor(values)
}

is_time <- function(values) {
  inherits(values, c("Date", "POSIXt", "difftime"))
}

# Dates and durations count in days, and times of day in hours.
in_tool_units <- function(values) {
  if (inherits(values, "POSIXt")) {
    as.double(as.POSIXct(values)) / 86400
  } else if (inherits(values, "hms")) {
    as.double(unclass(values)) / 3600
  } else if (inherits(values, "difftime")) {
    as.double(values, units = "days")
  } else if (inherits(values, "integer64")) {
    suppressWarnings(as.double(plain_integers(values)))
  } else {
    as.double(if (is.object(values)) unclass(values) else values)
  }
}

encode_column <- function(values, name, labelled, coded) {
  if (!is_column(values)) refuse("Column '", name, "' is not one vector of numbers, text, dates or times.")
  labels <- if (labelled) value_labels(values)
  values <- without_labels(values)
  if (is.character(values) || (is.logical(values) && coded)) values <- factor(as.vector(unclass(values)))
  if (is.factor(values)) {
    encode_factor(values)
  } else if (is.logical(values)) {
    encoded("logical", 1, suppressWarnings(as.raw(values + 1L)))
  } else if (length(labels) > 0) {
    encoded("number", 8, as.double(values), codes = spell(unname(labels)), labels = json_strings(names(labels)))
  } else if (is.integer(values) && !is_time(values)) {
    encoded("number", 4, as.integer(values))
  } else if (inherits(values, "integer64")) {
    encoded("integer", 8, as.double(unclass(values)))
  } else {
    kinds <- c(Date = "date", POSIXt = "date", hms = "time")
    encoded(c(kinds[inherits(values, names(kinds), which = TRUE) > 0], "number")[1], 8, in_tool_units(values))
  }
}

encode_factor <- function(values) {
  levels <- json_strings(replace(levels(values), is.na(levels(values)), "<NA>"))
  codes <- if (length(levels) < 256) suppressWarnings(as.raw(values)) else as.integer(values)
  encoded("factor", if (is.raw(codes)) 1 else 4, codes, levels = levels)
}

# The further arguments are the heading's lists. R's missing integer is the least one, and as a byte it is 0.
encoded <- function(type, bytes, values, ...) {
  lists <- paste0(",\"", ...names(), "\":", vapply(list(...), json_array, ""), collapse = "", recycle0 = TRUE)
  list(heading = paste0("\"type\":\"", type, "\",\"bytes\":", bytes, lists), values = values)
}

# How lm would code a column, as further fields of its heading: by its own contrasts, or else by options("contrasts").
coding_fields <- function(values) {
  if (!(is.factor(values) || is.character(values) || is.logical(values))) {
    return("")
  }
  coding <- attr(values, "contrasts") %||% getOption("contrasts")[[1 + is.ordered(values)]]
  known <- paste0("contr.", c("treatment", "poly", "sum", "helmert", "SAS"))
  contrasts <- if (!is.character(coding) || !coding %in% known) {
    contrast_matrix(as.factor(without_labels(values)), coding)
  } else if (coding != known[1 + is.ordered(values)]) {
    json_strings(sub("contr.", "", coding, fixed = TRUE))
  }
  paste0("", if (is.ordered(values)) ",\"ordered\":true", if (!is.null(contrasts)) ",\"contrasts\":", contrasts)
}

contrast_matrix <- function(values, coding) {
  if (is.character(coding)) {
    used <- tabulate(values, nlevels(values)) > 0
    if (sum(used) < 2) {
      return(NULL)
    }
    coding <- as.matrix(match.fun(coding)(levels(values)[used]))[pmax(cumsum(used), 1), , drop = FALSE]
  }
  coding <- as.matrix(coding)
  names <- json_strings(colnames(coding) %||% as.character(seq_len(ncol(coding))))
  rows <- apply(coding, 1, function(row) json_array(spell(row)))
  paste0("{\"names\":", json_array(names), ",\"rows\":", json_array(rows), "}")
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
