test_that("doubles reach the tool and come back to the last bit", {
  needs_tool()
  rows <- visits
  rows$y[1:4] <- c(0.1 + 0.2, 1 + 2^-52, 5e-324, -1 / 3)
  fit <- aqmm(y ~ 1, rows, method = "mean")
  expect_identical(extract(fit, "fitted", data = fit$source)$response, rows$y)
})

test_that("rows with missing values are dropped with a warning, and the others keep their names", {
  needs_tool()
  rows <- transform(visits, treated = w > 1)
  row.names(rows) <- paste0("visit", seq_len(nrow(rows)))
  rows$y[2] <- NA
  rows$x[5] <- NaN
  rows$dose[7] <- NA
  rows$treated[9] <- NA
  expect_warning(fit <- aqmm(y ~ x + dose + treated, rows, method = "mean"), "4 ", class = "aqmmr_note")
  expected <- lm(y ~ x + dose + treated, rows)
  expect_equal(coef(fit), coef(expected))
  expect_equal(residuals(fit), residuals(expected))
  expect_equal(predict(fit), predict(expected))
  expect_equal(without_notes(predict(fit, rows)), predict(expected, rows))
})

test_that("levels keep their order and spelling, even those that a CSV would change", {
  needs_tool()
  labels <- c("z\u00fc, \"q\"", "NA", "007", "7", "=1+1")
  rows <- transform(visits, g = factor(rep(labels, 64), labels))
  expect_equal(coef(aqmm(y ~ g, rows, method = "mean")), coef(lm(y ~ g, rows)))
})

test_that("dates and times count in days, whatever the time zone", {
  needs_tool()
  rows <- transform(visits, day = as.Date("2020-01-01") + round(300 * x))
  rows$moment <- as.POSIXct("2020-03-01", tz = "America/New_York") + 1e7 * rows$x
  expect_equal(coef(without_notes(aqmm(y ~ day, rows, method = "mean"))), coef(lm(y ~ day, rows)))
  fit <- without_notes(aqmm(y ~ moment, rows, method = "mean"))
  expect_equal(coef(fit), coef(lm(y ~ moment, rows)) * c(1, 86400))
  expect_equal(as.double(aqmm_contrast(fit, at = list(moment = round(rows$moment[1], "mins")))$moment),
               as.double(round(rows$moment[1], "mins")))
})

test_that("nothing passes through a shell", {
  needs_tool()
  folder <- withr::local_tempdir("a b; $HOME & 'c' ")
  rows <- stats::setNames(visits[c("y", "x")], c("y", "$(x) \"%PATH%\" | z"))
  formula <- y ~ `$(x) "%PATH%" | z`
  fit <- aqmm(formula, rows, method = "mean", out = file.path(folder, "the model"))
  expect_equal(unname(coef(fit)), unname(coef(lm(formula, rows))))
  expect_identical(list.files(folder), "the model")
})

test_that("names that the data lacks are found where the formula was written", {
  needs_tool()
  outside <- visits$w
  power <- 2
  formula <- y ~ outside + I(x^power)
  expect_equal(unname(coef(aqmm(formula, visits, method = "mean"))), unname(coef(lm(formula, visits))))
  places <- 0:3
  fit <- aqmm(y ~ mgcv::s(I(3 * x), bs = "cr", k = 4, knots = places), visits, method = "mean")
  written <- aqmm(y ~ s(I(3 * x), bs = "cr", k = 4, knots = c(0, 1, 2, 3)), visits, method = "mean")
  expect_identical(unname(coef(fit)), unname(coef(written)))
})

test_that("weights and subsets are evaluated in the data", {
  needs_tool()
  expected <- coef(lm(y ~ x, visits, weights = w, subset = id > 5))
  expect_equal(coef(aqmm(y ~ x, visits, weights = w, subset = id > 5, method = "mean")), expected)
  expect_equal(coef(aqmm(y ~ x, visits, weights = ~w, subset = -(1:40), method = "mean")), expected)
  expect_equal(coef(aqmm(y ~ x, visits, weights = 2 * w, subset = id > 5, method = "mean")), expected)
  expect_error(aqmm(y ~ x, visits, weights = 1:3), "each of the 320 rows", class = "aqmmr_error")
})

test_that("the tool reads a file itself, with its options", {
  needs_tool()
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv2(visits, path, row.names = FALSE)
  fit <- without_notes(aqmm(
    y ~ dose * x, path, method = "mean", decimal = "comma", level_order = list(dose = levels(visits$dose))
  ))
  expect_equal(coef(fit), coef(reference))
  expect_equal(fitted(fit), fitted(reference))
})

test_that("a column that cannot cross is refused only if it is used", {
  needs_tool()
  rows <- visits
  rows$nested <- as.list(rows$x)
  expect_equal(nobs(aqmm(y ~ x, rows, method = "mean")), 320)
  expect_error(aqmm(y ~ nested, rows), "'nested'", class = "aqmmr_error")
})

test_that("a column that an option names in a string is found where the call was made", {
  needs_tool()
  rows <- transform(visits, lod = 10 + w / 2, y = pmax(y, 10 + w / 2))
  expected <- without_notes(aqmm(y ~ x, rows, bounds = list("lod", Inf), cluster = "id"))
  fit <- without_notes(with(rows, aqmm(y ~ x, bounds = list("lod", Inf), cluster = "id")))
  expect_equal(vcov(fit), vcov(expected))
  expect_equal(coef(without_notes(update(fit))), coef(expected))
})

test_that("new data may hold dates as text", {
  needs_tool()
  rows <- transform(visits, day = as.Date("2020-01-01") + id, stay = as.difftime(x, units = "days"))
  rows$moment <- as.POSIXct("2020-03-01", tz = "America/New_York") + 3600 * rows$w
  fit <- without_notes(aqmm(y ~ day + moment + stay, rows, method = "mean"))
  new <- transform(rows[1:20, ], day = format(day), moment = format(moment, "%Y-%m-%dT%H:%M"))
  expect_equal(predict(fit, new), fitted(fit)[1:20])
  expect_error(predict(fit, transform(new, day = "01/02/2020")), "text such as '01/02/2020'", class = "aqmmr_error")
  by_day <- aqmm(y ~ x + (1 | day), rows, method = "mean")
  expect_equal(predict(by_day, new), fitted(by_day)[1:20])
  expect_warning(predict(by_day, transform(new, day = "another")), "unseen", class = "aqmmr_note")
})

test_that("a time with no offset is in the zone of the fit's column, wherever it is written", {
  needs_tool()
  withr::local_timezone("Asia/Tokyo")
  text <- "2024-03-10 12:00"
  noon <- as.POSIXct(text, tz = "America/New_York")
  rows <- transform(visits, ts = noon + 3600 * (id - 20))
  late <- aqmm(y ~ I(ts > "2024-03-10 12:00"), rows, method = "mean")
  expect_equal(fitted(late), fitted(lm(y ~ I(id > 20), rows)))
  expect_equal(predict(late, transform(rows, ts = .POSIXct(ts, "UTC"))), fitted(late))
  expect_error(aqmm(y ~ I(ts > "10 Mar 2024"), rows), "Cannot evaluate", class = "aqmmr_error")
  expect_equal(nobs(aqmm(y ~ x, rows, subset = ts > text, method = "mean")), 160)

  fit <- without_notes(aqmm(y ~ ts * dose, rows, method = "mean"))
  expected <- aqmm_contrast(fit, vary = "dose", at = list(ts = noon))
  expect_equal(expected$ts[1], noon)
  for (at in list(list(ts = text), paste0("ts=", text), list(ts = "2024-03-10T17:00+01:00"))) {
    expect_equal(aqmm_contrast(fit, vary = "dose", at = at), expected)
  }
  expect_error(aqmm_contrast(fit, at = list(ts = "10 Mar 2024 12:00")), "text such as", class = "aqmmr_error")
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(rows[rows$id == 20, ], path, row.names = FALSE)
  expect_warning(predict(fit, path), "no offset is in UTC", class = "aqmmr_note")
})

test_that("knots and bounds keep a duration's units", {
  needs_tool()
  rows <- transform(visits, hours = 24 * x, stay = as.difftime(24 * x, units = "hours"))
  same <- function(formula, plain) {
    fits <- without_notes(lapply(c(formula, plain), aqmm, rows, method = "mean"))
    expect_equal(fitted(fits[[1]]), fitted(fits[[2]]), tolerance = 1e-5)
  }
  same(y ~ s(stay, bs = "cc", knots = c(0, 24)), y ~ s(hours, bs = "cc", knots = c(0, 24)))
  same(y ~ s(stay, bs = "cc", knots = as.difftime(0:1, units = "days")), y ~ s(hours, bs = "cc", knots = c(0, 24)))
  same(
    y ~ te(id, stay, bs = c("cr", "cc"), knots = list(stay = c(0, 24))),
    y ~ te(id, hours, bs = c("cr", "cc"), knots = list(hours = c(0, 24)))
  )
  expect_identical(spell_bounds(as.difftime(c(0, 72), units = "hours")), "0,3")
})

test_that("an integer64 is its value, and not its bits", {
  needs_tool()
  skip_if_not_installed("bit64")
  skip_if_not_installed("callr")
  limit <- bit64::as.integer64(20)
  first <- bit64::as.integer64("9007199254740992")
  rows <- transform(visits, i = bit64::as.integer64(id), long = first + id)
  same <- function(formula, plain) expect_equal(fitted(aqmm(formula, rows, method = "mean")), fitted(lm(plain, rows)))
  same(y ~ pmin(i, limit), y ~ pmin(id, 20))
  same(y ~ I(long > first + 9L) + I(long %% 2 == 0), y ~ I(id > 9) + I(id %% 2 == 0))
  expect_error(aqmm(y ~ unclass(long), rows), "integer64", class = "aqmmr_error")
  expect_identical(spell_bounds(list(limit, Inf)), "20,")
  expect_identical(spell_bounds(c(limit, limit + 1L)), "20,21")

  rows$y[3] <- NA
  fit <- without_notes(aqmm(y ~ x + (1 | long), rows, subset = id > 0, method = "mean"))
  fresh <- function(work, ...) callr::r(work, list(...))
  expect_equal(fresh(function(fit) aqmmr:::predict.aqmmr(fit), fit), fitted(fit))
  refit <- fresh(function(rows) aqmmr::aqmm(y ~ x + (1 | long), rows, subset = id > 0, method = "mean"), rows)
  expect_equal(ranef(refit), ranef(fit))
})

test_that("logical values and text may stand in I(), and logical values in arithmetic", {
  needs_tool()
  rows <- transform(visits, k = w > 1, text = as.character(dose))
  for (formula in c(
    y ~ I(k), y ~ I(text), y ~ I(dose), y ~ I(grepl("m", text)), y ~ I(k * x), y ~ I(x * grepl("m", text)),
    y ~ as.numeric(k), y ~ scale(k)
  )) {
    expect_like_lm(formula, rows)
  }
})
