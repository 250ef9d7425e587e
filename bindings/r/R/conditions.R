# Errors and warnings: the package's own, and those that the tool's events become.

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "aqmmr_error"))
}

note <- function(code, ...) {
  warning(warningCondition(paste0(...), code = code, class = "aqmmr_note"))
}

# A misspelt argument must not pass in silence.
refuse_others <- function(...) {
  if (...length() > 0) refuse("Unused argument: ", toString(argument_names(...)), ".")
}

# Other packages pass arguments of their own to the common generics, so there a warning must do.
warn_of_others <- function(..., .harmless = NULL) {
  unused <- setdiff(argument_names(...), .harmless)
  if (length(unused) > 0) note("unused-argument", "Ignored the argument ", toString(unused), ".")
}

argument_names <- function(...) {
  names <- ...names() %||% character(...length())
  replace(names, is.na(names) | !nzchar(names), "one with no name")
}

# An event's text, with the tool's options named as the arguments that they are here.
wording <- function(event) {
  paste(collapse = "", vapply(event$parts, function(part) {
    if (is.character(part)) part else part$value %||% paste0("`", chartr("-", "_", part$option), "`")
  }, ""))
}

as_condition <- function(event, make, class) {
  values <- unlist(lapply(event$parts, function(part) if (is.list(part)) part$value))
  make(wording(event), code = event$code, values = as.character(values), class = class)
}

# `heed` says which notes to pass on: all, none, or those whose codes it accepts.
signal_events <- function(events, heed) {
  kinds <- vapply(events, `[[`, "", "event")
  for (event in events[kinds %in% c("note", "warning")]) {
    class <- if (event$event == "note") "aqmmr_note" else "aqmmr_not_converged"
    if (if (is.function(heed)) heed(event$code) else heed) warning(as_condition(event, warningCondition, class))
  }
  for (event in events[kinds == "error"]) stop(as_condition(event, errorCondition, "aqmmr_error"))
  said <- event_text(events[kinds == "message"])
  status <- events[[length(events)]]$status
  if (!status %in% c(0, 3)) refuse(trimws(paste0("The aqmm tool stopped with status ", status, ".\n", said)))
  if (nzchar(said)) message(said, appendLF = FALSE)
}

event_text <- function(events) {
  paste(vapply(events, `[[`, "", "text"), collapse = "")
}
