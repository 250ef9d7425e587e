# Finding the tool, and calling it.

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

# Runs any command, and raises its notes and errors. Returns its `text`, its `notes`, and what the last two ask for.
#
# command: its first words, such as "predict" or c("extract", "fitted").
# options: as for option_words(). One that is a data_source() is passed as data. `quiet = NULL` shows progress if
#   someone is watching.
# model, data: a fitted model and a data_source(), for the arguments MODEL and DATA.
# heed: as for signal_events().
# table: the options that name the command's tables. They come back as the data frames `tables`, the first as `table`.
# saves: whether the command writes a model to `out`, whose bytes come back as `saved`.
call_tool <- function(command, options = list(), model = NULL, data = NULL, heed = TRUE, mpi = NULL, table = NULL,
                      saves = FALSE) {
  folder <- tempfile("aqmmr", tmpdir = tempdir(check = TRUE))
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  scratch <- function(name) file.path(folder, name)

  for (name in names(options)[vapply(options, inherits, TRUE, "aqmmr_source")]) {
    options[[name]] <- data_paths(options[[name]], scratch(name))
  }
  if ("quiet" %in% names(options)) options$quiet <- options$quiet %||% !(interactive() || isatty(stderr()))
  options[table] <- scratch(paste0(table, ".aqmm-columns"))
  if (saves) options$out <- if (is.character(options[["out"]])) full_path(options$out) else scratch("fitted")
  words <- c(
    command, model_path(model, scratch("model")), data_paths(data, scratch("data")),
    option_words(c(options, data$options, list(mpi = !is.null(mpi))))
  )
  events <- exchange(words, mpi)
  signal_events(events, heed)
  kinds <- vapply(events, `[[`, "", "event")
  tables <- lapply(options[table], read_columns)
  list(
    text = event_text(events[kinds == "output"]),
    notes = vapply(events[kinds == "note"], wording, ""),
    table = if (length(tables) > 0) tables[[1]], tables = tables,
    saved = if (saves) readBin(options$out, "raw", file.size(options$out))
  )
}

model_path <- function(model, path) {
  if (!is.raw(model$saved)) {
    return(model$saved)
  }
  writeBin(model$saved, path)
  path
}

require_model <- function(object) {
  if (inherits(object, "aqmmr_each")) refuse("This needs one model. Fit that column alone.")
  if (!inherits(object, "aqmmr")) refuse("The model must be a result of aqmm().")
}

extract <- function(object, part, tau = NULL, interval = NULL, data = NULL) {
  options <- list(tau = spell_list(tau), interval = interval, quiet = TRUE)
  call_tool(c("extract", part), options, object, data, table = "out")$table
}

full_path <- function(path) {
  if (!is.null(path)) path.expand(path)
}

`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}

.onLoad <- function(...) {
  options(marginaleffects_model_classes = union(getOption("marginaleffects_model_classes"), "aqmmr"))
}

.onUnload <- function(...) {
  aqmm_stop()
}
