# Time zones and the units of durations. The tool knows only UTC and days.

zone_of <- function(column) {
  c(attr(column, "tzone"), if (inherits(column, "Date")) "UTC" else "")[1]
}

# Whether a column's clocks differ from UTC's, in any of its rows or in winter or summer.
is_zoned <- function(column) {
  if (!inherits(column, "POSIXt")) {
    return(FALSE)
  }
  seconds <- c(utils::head(as.double(as.POSIXct(column)), 1000), 1704067200, 1719792000)
  clocks <- function(zone) format(.POSIXct(seconds, zone), "%H:%M")
  !identical(clocks(zone_of(column)), clocks("UTC"))
}

# A time of day is none.
is_duration <- function(column) {
  inherits(column, "difftime") && !inherits(column, "hms")
}

has_own_units <- function(column) {
  is_duration(column) && units(column) != "days"
}

# Only ISO 8601 says which number is the month, so other text gives NA. A time with no offset is in the `zone`.
iso_moments <- function(text, zone) {
  pattern <- "^(\\d{4}-\\d\\d-\\d\\d([ T]\\d\\d:\\d\\d(:\\d\\d(\\.\\d+)?)?)?)(Z|[+-]\\d\\d:?\\d\\d)?$"
  text <- trimws(text)
  text[!grepl(pattern, text)] <- NA
  clock <- sub(pattern, "\\1", text)
  clock <- paste0(chartr("T", " ", clock), substring(" 00:00:00", nchar(clock) - 9), recycle0 = TRUE)
  offset <- sub("Z", "+0000", sub(":", "", sub(pattern, "\\5", text)))
  moments <- as.POSIXct(clock, zone, format = "%Y-%m-%d %H:%M:%OS")
  stated <- which(nzchar(offset))
  moments[stated] <- as.POSIXct(paste(clock, offset)[stated], "UTC", format = "%Y-%m-%d %H:%M:%OS %z")
  moments
}

# A bare number for a duration is days, and a date for a date-time is its local midnight.
times_like_fitted <- function(values, fitted) {
  if (is_duration(fitted)) {
    if (is.numeric(values)) values <- as.difftime(as.double(values), units = "days")
    if (identical(class(values), "difftime")) units(values) <- units(fitted)
  } else if (inherits(fitted, "POSIXt")) {
    if (inherits(values, "Date")) values <- iso_moments(spell(values), zone_of(fitted))
    if (inherits(values, "POSIXt")) values <- .POSIXct(as.POSIXct(values), zone_of(fitted))
  }
  values
}

parsed_times <- function(values, fitted, name) {
  text <- trimws(as.character(values))
  text[!nzchar(text)] <- NA
  moments <- iso_moments(text, zone_of(fitted))
  odd <- text[!is.na(text) & (is.na(moments) | inherits(fitted, "hms"))]

  # Other text may label a new cluster, and is for the tool to judge.
  unclear <- odd[grepl("\\d:\\d|^\\d", odd) & is.na(suppressWarnings(as.double(odd)))]
  if (length(unclear) > 0) {
    refuse(
      "Column '", name, "' had the class ", class(fitted)[1], " when the model was fitted, but here it holds text ",
      "such as '", unclear[1], "'. Convert it to that class."
    )
  }
  if (length(odd) > 0) values else if (inherits(fitted, "Date")) .Date(as.double(moments) / 86400) else moments
}

# `at` or `vary` as the tool's words, with dates and text read as they are in new data.
zoned_settings <- function(settings, object) {
  settings <- as.list(settings)
  for (i in seq_along(settings)) {
    name <- c(names(settings)[i], "")[1]
    values <- settings[[i]]
    if (!nzchar(name) && isTRUE(grepl("=", values, fixed = TRUE))) {
      name <- gsub("`", "", sub("=.*", "", values))
      values <- strsplit(sub("^[^=]*=", "", values), ",")[[1]]
    }
    fitted <- if (nzchar(name)) find_column(object$source$frame, name)
    if (length(values) == 0 || !is_zoned(fitted)) next
    settings[[i]] <- if (is_text(values)) parsed_times(values, fitted, name) else times_like_fitted(values, fitted)
    names(settings) <- replace(names(settings) %||% character(length(settings)), i, name)
  }
  spell_settings(settings)
}

# write.csv leaves out a column's zone and units, and the package does not see what a file holds. Parquet keeps both.
note_file_times <- function(frame, paths) {
  columns <- names(Filter(function(own) is_zoned(own) || has_own_units(own), frame))
  if (length(columns) > 0 && !all(endsWith(paths, ".parquet"))) {
    note(
      "file-times", "In a file, a time with no offset is in UTC and a duration is in days, which was not so for ",
      toString(columns), " in the fit. If the file is written as the fit's data was, read it into a data frame first."
    )
  }
}
