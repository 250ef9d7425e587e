# Finding the tool, running it, and turning what it says into R's conditions.

aqmm_tool <- function(required = TRUE) {
  chosen <- Sys.getenv("AQMM")
  if (nzchar(chosen)) {
    found <- if (file.exists(chosen) && !dir.exists(chosen)) normalizePath(chosen) else unname(Sys.which(chosen))
    problem <- paste0("The environment variable AQMM is '", chosen, "', which is not a program.")
  } else {
    bundled <- system.file("tool", if (.Platform$OS.type == "windows") "aqmm.exe" else "aqmm", package = "aqmmr")
    found <- if (nzchar(bundled)) bundled else unname(Sys.which("aqmm"))
    problem <- "The aqmm tool was not found."
  }
  if (required && !nzchar(found)) {
    refuse(
      problem, " Download the archive for your system from Aqmm's releases and unpack it. Then add its folder to the ",
      "PATH, or call Sys.setenv(AQMM = \"folder/aqmm\"). The releases also have copies of aqmmr with the tool inside."
    )
  }
  found
}

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "aqmmr_error"))
}

# A misspelt argument must not pass in silence.
refuse_others <- function(...) {
  if (...length() > 0) {
    refuse("Unused argument: ", toString(names(list(...)) %||% "one with no name"), ".")
  }
}

`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}

# In the C locale, R would spell out the bytes of text that is UTF-8 already.
as_utf8 <- function(text) {
  if (!l10n_info()[["Latin-1"]] && length(text) > 0) {
    Encoding(text)[Encoding(text) == "unknown" & validUTF8(text)] <- "UTF-8"
  }
  enc2utf8(text)
}

# Fifteen digits drop the noise of seq(0.1, 0.9, 0.1), and seventeen keep every bit.
spell <- function(values, digits = 17) {
  if (inherits(values, "POSIXt")) {
    return(format(as.POSIXct(values), "%Y-%m-%d %H:%M:%S", tz = "UTC"))
  }
  if (is.numeric(values)) sprintf("%.*g", as.integer(digits), values) else as_utf8(as.character(values))
}

spell_list <- function(values) {
  if (!is.null(values)) paste(spell(values, 15), collapse = ",")
}

# list(sex = "male", age = 1:2) as "sex=male" and "age=1,2". An entry with no name is a column alone.
spell_settings <- function(settings) {
  columns <- names(settings) %||% character(length(settings))
  values <- vapply(as.list(settings), function(value) spell_list(value) %||% "", "")
  unname(paste0(columns, ifelse(nzchar(columns) & nzchar(values), "=", ""), values))
}

# TRUE is a flag, NULL and FALSE are nothing, and a vector repeats its option.
option_words <- function(options) {
  unlist(Map(function(name, value) {
    option <- paste0("--", gsub("_", "-", name, fixed = TRUE))
    if (isTRUE(value)) option else if (length(value) > 0 && !isFALSE(value)) paste0(option, "=", spell(value))
  }, names(options), options), use.names = FALSE)
}

# Runs a command and returns its standard output. `mpi` is a launcher with its arguments.
run_tool <- function(words, options = list(), notes = TRUE, mpi = NULL) {
  options$quiet <- if ("quiet" %in% names(options)) options$quiet %||% !(interactive() || isatty(stderr()))
  words <- as_utf8(c(mpi, aqmm_tool(), words, option_words(options), if (!is.null(mpi)) "--mpi"))
  if (.Platform$OS.type == "unix") {
    Encoding(words) <- "unknown"
  }
  output <- tempfile()
  on.exit(unlink(output))
  process <- processx::process$new(
    words[1], words[-1],
    stdout = output, stderr = "|", env = c("current", AQMM_PROGRESS = "lines"), encoding = "UTF-8",
    windows_hide_window = TRUE
  )
  on.exit(stop_process(process), add = TRUE, after = FALSE)
  said <- follow(process)
  signal_messages(said, process$get_exit_status(), notes)
  readLines(output, encoding = "UTF-8", warn = FALSE)
}

# An interrupt lets the tool remove a half-written file and keep a bootstrap's finished replicates.
stop_process <- function(process) {
  if (process$is_alive()) {
    process$interrupt()
    process$wait(2000)
    process$kill()
  }
}

# Shows progress until the tool ends, and returns the other lines of its standard error.
follow <- function(process) {
  said <- character()
  width <- 0
  show <- function(text) {
    if (width > 0 || nzchar(text)) cat("\r", formatC(text, width = -width), "\r", sep = "", file = stderr())
    width <<- nchar(text, "width")
  }
  on.exit(show(""))
  while (process$is_incomplete_error()) {
    process$poll_io(200)
    lines <- sub("\r$", "", process$read_error_lines())
    progress <- startsWith(lines, "Progress: ")
    for (line in lines[progress]) show(sub("Progress: ", "", line, fixed = TRUE))
    said <- c(said, lines[!progress])
  }
  process$wait()
  said
}

# The tool's messages name its options, which here are arguments.
in_r_terms <- function(text) {
  text <- sub(" See aqmm [a-z]+ --help\\.$", "", text)
  options <- gregexpr("(?<![^ (])--[a-z][a-z-]+", text, perl = TRUE)
  regmatches(text, options) <- lapply(regmatches(text, options), function(found) {
    sprintf("`%s`", gsub("-", "_", substring(found, 3), fixed = TRUE))
  })
  text
}

signal_messages <- function(said, status, notes) {
  failed <- !status %in% c(0, 3)
  error <- cumsum(startsWith(said, "Error: ")) > 0
  remark <- !error & grepl("^(Note|Warning): ", said)
  for (line in said[remark & notes]) {
    class <- if (startsWith(line, "Note")) "aqmmr_note" else "aqmmr_not_converged"
    warning(warningCondition(in_r_terms(sub("^\\w+: ", "", line)), class = class))
  }
  if (failed && any(error)) {
    refuse(sub("^Error: ", "", paste(in_r_terms(said[error]), collapse = "\n")))
  }
  if (failed) {
    refuse(paste(c(paste0("The aqmm tool stopped with status ", status, "."), said[!remark]), collapse = "\n"))
  }
  for (line in said[!remark]) message(line)
}

# Gives `work` a function that names files in a folder of its own, which is then removed.
with_scratch <- function(work) {
  folder <- tempfile("aqmmr", tmpdir = tempdir(check = TRUE))
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  work(function(name) file.path(folder, name))
}

model_path <- function(object, scratch) {
  if (!inherits(object, "aqmmr")) refuse("The model must be a result of aqmm().")
  writeBin(object$saved, scratch("model"))
  scratch("model")
}

# Runs a command on a model, and perhaps on data, and returns the table that it writes.
ask_table <- function(object, command, options = list(), data = NULL, history = NULL) {
  with_scratch(function(scratch) {
    options$out <- scratch("table.aqmm-columns")
    if (!is.null(history)) options$history <- data_paths(history, scratch("history"))
    paths <- if (!is.null(data)) data_paths(data, scratch("data"))
    run_tool(c(command, model_path(object, scratch), paths), c(options, data$options))
    read_columns(options$out)
  })
}

extract <- function(object, part, tau = NULL, interval = NULL, data = NULL) {
  ask_table(object, c("extract", part), list(tau = spell_list(tau), interval = interval, quiet = TRUE), data)
}
