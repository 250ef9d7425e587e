# Responses drawn from a model.

# nolint start: object_name_linter. The names with dots are lme4's.
simulate.aqmmr <- function(object, nsim = 1, seed = NULL, newdata = NULL, re.form = NA, use.u = FALSE, threads = NULL,
                           quiet = NULL, ...) {
  # nolint end
  source <- prediction_source(object, newdata, stats::na.pass, ...)
  left_out <- if (use.u || is.null(re.form)) character() else groups_left_out(object, re.form)
  if (length(left_out) > 0) refuse("`re.form` must keep all the random effects or none.")
  drawn <- tool_seed(seed)
  options <- list(
    draws = nsim, seed = drawn$seed, effects = if (!is.null(left_out)) "fitted", threads = threads, quiet = quiet
  )
  table <- call_tool("draw", options, object, source, table = "out")$table
  table <- structure(table, row.names = attr(source$frame %||% table, "row.names"))
  structure(padded(table, if (is.null(newdata) && !is.null(source$frame)) object), seed = drawn$state)
}

# The tool's seed comes from R's generator. As for lm, a given seed leaves the session's stream as it was.
tool_seed <- function(seed) {
  if (!exists(".Random.seed", globalenv())) stats::runif(1)
  state <- get(".Random.seed", globalenv())
  if (!is.null(seed)) {
    session <- list(.Random.seed = state)
    on.exit(list2env(session, globalenv()))
    set.seed(seed)
    state <- structure(seed, kind = as.list(RNGkind()))
  }
  list(seed = sample.int(.Machine$integer.max, 1), state = state)
}
