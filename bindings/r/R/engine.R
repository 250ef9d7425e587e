# The tool as a resident process, and the protocol of docs/protocol.md.

resident <- new.env(parent = emptyenv())

# The tool reads these as it starts, so a change in one calls for a new process.
tool_variables <- c(
  "AQMM", "AQMM_DEBUG", "AQMM_KERNEL_CACHE", "AQMM_LAPACK", "AQMM_READSTAT_LIBRARY",
  "CUDA_VISIBLE_DEVICES", "LD_LIBRARY_PATH", "OCL_ICD_VENDORS", "PATH"
)

aqmm_stop <- function() {
  process <- resident$process
  resident$process <- NULL
  if (!is.null(process) && resident$owner == Sys.getpid()) end_process(process)
  invisible()
}

# A forked worker inherits its parent's process, which it must neither use nor end.
has_engine <- function() {
  !is.null(resident$process) && resident$owner == Sys.getpid() &&
    identical(resident$variables, Sys.getenv(tool_variables, names = FALSE)) && resident$process$is_alive()
}

start_engine <- function() {
  aqmm_stop()
  process <- start_process(c(aqmm_tool(), "serve"))
  resident$owner <- Sys.getpid()
  resident$variables <- Sys.getenv(tool_variables, names = FALSE)
  resident$process <- process
}

# With `cleanup`, a forked worker's garbage collector would kill its parent's engine. The engine ends by itself.
start_process <- function(words) {
  load_processx()
  words <- as_utf8(words)
  if (.Platform$OS.type == "unix") Encoding(words) <- "unknown"

  # The runtime would otherwise listen for debuggers on a socket, which it leaves behind if it is killed.
  variables <- c("current", if (!nzchar(Sys.getenv("DOTNET_EnableDiagnostics"))) c(DOTNET_EnableDiagnostics = "0"))
  processx::process$new(
    words[1], words[-1], env = if (length(variables) > 1) variables,
    stdin = "|", stdout = "|", stderr = "2>&1", encoding = "UTF-8", cleanup = FALSE, windows_hide_window = TRUE
  )
}

# Unless told so as it loads, processx takes the signal by which the package parallel learns that a worker has ended.
load_processx <- function() {
  if (!isNamespaceLoaded("processx") && !nzchar(Sys.getenv("PROCESSX_NOTIFY_OLD_SIGCHLD"))) {
    Sys.setenv(PROCESSX_NOTIFY_OLD_SIGCHLD = "true")
    on.exit(Sys.unsetenv("PROCESSX_NOTIFY_OLD_SIGCHLD"))
    loadNamespace("processx")
  }
}

# Asked first, the tool removes a half-written file and keeps a bootstrap's finished replicates.
end_process <- function(process) {
  close(process$get_input_connection())
  if (process$is_alive()) {
    process$interrupt()
    await_exit(process, 2)
    process$kill()
  }
}

# processx's own wait needs a signal that the package parallel takes once it has forked.
await_exit <- function(process, seconds = Inf) {
  deadline <- proc.time()[[3]] + seconds
  while (process$is_alive() && proc.time()[[3]] < deadline) Sys.sleep(0.005)
}

# The events with which the tool answers these words. `mpi` is a launcher with its arguments.
exchange <- function(words, mpi = NULL) {
  folder <- if (!is.null(getwd())) paste0(",\"directory\":", json_strings(getwd()))
  request <- paste0("{\"words\":", json_array(json_strings(words)), folder, "}")
  if (!is.null(mpi)) {
    process <- start_process(c(mpi, aqmm_tool(), "serve", request))
    on.exit(end_process(process))
    return(receive(process))
  }

  # An engine that was killed a moment ago still seems alive.
  began <- proc.time()[[3]]
  was_running <- has_engine()
  if (!was_running) start_engine()
  events <- converse(request)
  if (was_running && length(events) == 1 && isTRUE(events[[1]]$exited) && proc.time()[[3]] - began < 1) {
    start_engine()
    events <- converse(request)
  }
  events
}

# After an interrupt, or a fault such as a lost GPU, the next call starts afresh.
converse <- function(request) {
  sound <- FALSE
  on.exit(if (!sound) aqmm_stop())
  process <- resident$process
  bytes <- c(charToRaw(request), as.raw(10))
  tryCatch(while (length(bytes) > 0) bytes <- process$write_input(bytes), error = function(closed) NULL)
  events <- receive(process)
  sound <- events[[length(events)]]$status %in% c(0, 2, 3)
  events
}

# Shows progress until the command is done, and returns the other events.
receive <- function(process) {
  events <- list()
  show <- progress_line()
  on.exit(show(""))
  repeat {
    process$poll_io(200)
    lines <- process$read_output_lines()
    for (event in lapply(lines, parse_event)) {
      if (event$event == "progress") show(event$text) else events[[length(events) + 1]] <- event
      if (event$event == "done") return(events)
    }
    if (length(lines) == 0 && !process$is_incomplete_output()) break
  }
  await_exit(process)
  c(events, list(list(event = "done", status = process$get_exit_status(), exited = TRUE)))
}

# The runtime, a driver or a launcher may write lines of its own.
parse_event <- function(line) {
  plain <- function(...) list(event = "message", text = paste0(line, "\n"))
  if (startsWith(line, "{\"event\":")) tryCatch(jsonlite::parse_json(line), error = plain) else plain()
}

progress_line <- function() {
  width <- 0
  function(text) {
    if (width > 0 || nzchar(text)) cat("\r", formatC(text, width = -width), "\r", sep = "", file = stderr())
    width <<- nchar(text, "width")
  }
}

# jsonlite takes longer to write a small request than the tool takes to answer it, so it gets only what needs escapes.
json_strings <- function(text) {
  text <- as_utf8(text)
  quoted <- paste0("\"", text, "\"", recycle0 = TRUE)
  odd <- grepl("[\\x00-\\x1f\"\\\\]", text, perl = TRUE, useBytes = TRUE)
  quoted[odd] <- vapply(text[odd], function(own) as.character(jsonlite::toJSON(own, auto_unbox = TRUE)), "")
  quoted
}

json_array <- function(items) {
  paste0("[", paste(items, collapse = ","), "]")
}
