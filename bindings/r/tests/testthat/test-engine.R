engine_pid <- function() {
  resident$process$get_pid()
}

has_ended <- function(pid) {
  for (wait in 1:300) {
    if (tryCatch(ps::ps_status(ps::ps_handle(pid)) == "zombie", error = function(gone) TRUE)) {
      return(TRUE)
    }
    Sys.sleep(0.1)
  }
  FALSE
}

test_that("one process serves every call, and another takes over if it dies", {
  needs_tool()
  expected <- predict(quartiles)
  first <- engine_pid()
  expect_error(aqmm(y ~ absent, visits), class = "aqmmr_error")
  tryCatch(aqmm(y ~ x, transform(visits, x = replace(x, 1, NA))), warning = identity)
  expect_identical(engine_pid(), first)
  tools::pskill(first, tools::SIGKILL)
  expect_identical(predict(quartiles), expected)
  expect_false(engine_pid() == first)
})

test_that("the engine follows the working directory", {
  needs_tool()
  vcov(least_squares)
  withr::local_dir(withr::local_tempdir())
  aqmm(y ~ x, visits, method = "mean", out = "here.model")
  expect_identical(list.files(), "here.model")
})

test_that("notes and errors have codes and values, and a user's text is not taken for an option", {
  needs_tool()
  rows <- stats::setNames(transform(visits[c("y", "x")], x = replace(x, 1:3, NA)), c("y", "a --tau"))
  found <- tryCatch(aqmm(y ~ `a --tau`, rows), aqmmr_note = identity)
  expect_identical(found$code, "dropped-rows")
  expect_match(conditionMessage(found), "a --tau", fixed = TRUE)
  expect_identical(found$values[1], "3 rows")
  expect_identical(tryCatch(aqmm(y ~ x^2, visits), error = identity)$code, "formula")
})

test_that("forked workers start their own engines and leave their parent's alone", {
  needs_tool()
  skip_on_os("windows")
  skip_if_not_installed("callr")
  found <- callr::r(args = list(quartiles), function(fit) {
    expected <- aqmmr:::predict.aqmmr(fit)
    before <- aqmmr:::resident$process$get_pid()
    workers <- parallel::mclapply(1:2, mc.cores = 2, function(i) {
      same <- identical(stats::predict(fit), expected)
      gc()
      c(same, aqmmr:::resident$process$get_pid())
    })
    stats::predict(fit)
    list(workers = do.call(rbind, workers), parent = c(before, aqmmr:::resident$process$get_pid()))
  })
  expect_identical(found$workers[, 1], c(1L, 1L))
  expect_identical(found$parent[1], found$parent[2])
  expect_length(unique(c(found$workers[, 2], found$parent)), 3)
  for (pid in c(found$workers[, 2], found$parent[1])) expect_true(has_ended(pid))
})

test_that("an engine that dies after a fork is an error, and not an endless wait", {
  needs_tool()
  skip_on_os("windows")
  skip_if_not_installed("callr")
  found <- callr::r(args = list(quartiles), timeout = 120, function(fit) {
    aqmmr:::predict.aqmmr(fit)
    parallel::mclapply(1:2, identity, mc.cores = 2)
    system(paste("(sleep 1; kill -9", aqmmr:::resident$process$get_pid(), ")"), wait = FALSE)
    tryCatch(aqmmr::aqmm_bootstrap(fit, 100000), aqmmr_error = conditionMessage)
  })
  expect_match(found, "stopped with status")
})

test_that("models that version 0.1.0 saved give what they gave", {
  needs_tool()
  saved <- readRDS(test_path("released.rds"))
  for (own in saved$models) {
    expect_equal(coef(own$fit), own$coef)
    expect_equal(vcov(own$fit), own$vcov)
    expect_equal(residuals(own$fit), own$residuals)
    expect_equal(without_notes(predict(own$fit, saved$rows)), own$predicted)
    expect_equal(nrow(model.frame(own$fit)), nobs(own$fit))
    expect_output(print(summary(own$fit)), "Dropped 1 row")
    expect_equal(nobs(without_notes(update(own$fit, . ~ . - o))), nobs(own$fit))
  }
})
