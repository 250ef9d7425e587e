test_that("a missing tool is an error that says how to get it", {
  withr::local_envvar(AQMM = file.path(tempdir(), "absent"))
  expect_error(aqmm(y ~ x, visits), "AQMM is .*absent.*releases", class = "aqmmr_error")
  expect_identical(aqmm_tool(required = FALSE), "")
})

test_that("the functions take every option of their commands", {
  needs_tool()
  functions <- list(fit = aqmm, bootstrap = aqmm_bootstrap, predict = predict.aqmmr, contrast = aqmm_contrast,
                    chart = aqmm_chart)
  printing <- c("full", "json", "notes", "out", "table")
  for (command in names(functions)) {
    help <- text_lines(call_tool(command, list(help = TRUE)))
    options <- chartr("-", "_", sub("^  --([a-z-]+).*", "\\1", grep("^  --", help, value = TRUE)))

    # Under MPI, predict writes only CSV.
    taken <- c(names(formals(functions[[command]])), reading_options, printing, if (command == "predict") "mpi")
    expect_gt(length(options), 3)
    expect_identical(setdiff(options, taken), character(), label = command)
  }
})

test_that("refusals become errors, in R's terms", {
  needs_tool()
  expect_error(aqmm(y ~ dosee, visits), "'dosee'.*dose", class = "aqmmr_error")
  expect_error(aqmm(y ~ x, visits, tau = 1.5), "1\\.5", class = "aqmmr_error")
  expect_error(aqmm(y ~ x, visits, omega_factor = 0.1), "`omega_factor`", class = "aqmmr_error")
  expect_error(aqmm(y ~ x, visits, tua = 0.1), "tua", class = "aqmmr_error")
  expect_error(predict(quartiles, visits, type = "link"), "type", class = "aqmmr_error")
})

test_that("a fit that does not converge is returned with a warning", {
  needs_tool()
  expect_warning(
    fit <- without_notes(aqmm(y ~ x + (1 | id), visits, method = "paper", max_iterations = 1)),
    class = "aqmmr_not_converged"
  )
  expect_false(glance(fit)$converged)
})

test_that("progress shows, and an interrupt stops the tool and leaves the session alive", {
  needs_tool()
  skip_on_os("windows")
  skip_if_not_installed("callr")
  session <- callr::r_bg(stderr = "|", args = list(quartiles), function(fit) {
    tryCatch(aqmmr::aqmm_bootstrap(fit, 50000, quiet = FALSE), interrupt = function(signal) {
      list(
        children = length(ps::ps_children(ps::ps_handle())), files = list.files(tempdir(), "^aqmmr"),
        next_call = stats::vcov(fit)
      )
    })
  })
  withr::defer(session$kill_tree())
  shown <- ""
  while (!grepl("of 50000", shown) && session$is_alive()) {
    session$poll_io(1000)
    shown <- paste0(shown, session$read_error())
  }
  expect_match(shown, "of 50000")
  session$interrupt()
  session$wait(60000)
  expect_identical(session$get_result(), list(children = 0L, files = character(), next_call = vcov(quartiles)))
})
