# R's values as the words of a command.

# TRUE is a flag, NULL and FALSE are nothing, and a vector repeats its option.
option_words <- function(options) {
  options <- options[lengths(options) > 0]
  unlist(use.names = FALSE, Map(function(option, value) {
    if (isTRUE(value)) option else if (!isFALSE(value)) paste0(option, "=", spell(value))
  }, paste0("--", chartr("_", "-", names(options)), recycle0 = TRUE), options))
}

# In the C locale, R would spell out the bytes of text that is UTF-8 already.
as_utf8 <- function(text) {
  if (!l10n_info()[["Latin-1"]] && length(text) > 0) {
    Encoding(text)[Encoding(text) == "unknown" & validUTF8(text)] <- "UTF-8"
  }
  enc2utf8(text)
}

# Seventeen digits keep every bit. Fifteen drop the noise of seq(0.1, 0.9, 0.1), but would change a long identifier, or
# hide from the tool that a number was once single precision.
spell <- function(values, digits = 17) {
  if (inherits(values, c("POSIXt", "Date"))) {
    return(spell_moment(values))
  }
  values <- plain_integers(values)
  if (inherits(values, "integer64") || !(is.numeric(values) || inherits(values, "difftime"))) {
    return(as_utf8(as.character(values)))
  }
  values <- in_tool_units(values)
  is_exact <- is.na(values) | values == round(values) | values == single(values)
  sprintf("%.*g", ifelse(is_exact, 17L, as.integer(digits)), values)
}

spell_moment <- function(values) {
  milliseconds <- round(in_tool_units(values) * 86400000)
  pattern <- if (inherits(values, "Date") && all(milliseconds %% 86400000 == 0)) "%Y-%m-%d" else "%Y-%m-%d %H:%M:%S"
  whole <- format(.POSIXct(milliseconds %/% 1000, "UTC"), pattern)
  ifelse(milliseconds %% 1000 == 0, whole, sprintf("%s.%03.0f", whole, milliseconds %% 1000))
}

spell_list <- function(values) {
  if (!is.null(values)) paste(spell(values, 15), collapse = ",")
}

# list(sex = "male", age = 1:2) as "sex=male" and "age=1,2". An entry with no name is a column alone.
spell_settings <- function(settings) {
  columns <- names(settings) %||% character(length(settings))
  values <- vapply(as.list(settings), function(value) spell_list(value) %||% "", "")
  columns <- ifelse(grepl("[=<>!([]", columns), paste0("`", columns, "`"), columns)
  unname(paste0(columns, ifelse(nzchar(columns) & nzchar(values), "=", ""), values))
}

# The columns that settings are about, however they were written.
setting_columns <- function(settings) {
  names <- names(settings) %||% character(length(settings))
  c(names, sub("=.*", "", unlist(settings[!nzchar(names)])))
}

spell_bounds <- function(bounds) {
  if (is.null(bounds)) {
    return(NULL)
  }
  if (length(bounds) != 2) refuse("`bounds` takes two limits, such as c(0, Inf), or list(\"lod\", Inf) for a column.")
  paste(collapse = ",", vapply(1:2, function(end) {
    limit <- if (inherits(bounds, "difftime")) bounds[end] else plain_integers(bounds)[[end]]
    if (is.character(limit) && limit %in% bound_columns(bounds)) {
      return(paste0("`", limit, "`"))
    }
    if (is.finite(in_tool_units(limit))) spell(in_tool_units(limit)) else ""
  }, ""))
}

# In c("lod", Inf) the number too is text.
bound_columns <- function(bounds) {
  words <- unlist(Filter(is.character, bounds))
  words[!is.na(words) & is.na(suppressWarnings(as.double(words)))]
}
