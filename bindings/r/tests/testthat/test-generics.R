test_that("model.frame, terms, weights and df.residual are lm's", {
  needs_tool()
  rows <- transform(visits, x = replace(x, c(2, 9), NA))
  formula <- log(y) ~ dose + poly(id, 2) + x + offset(w / 10)
  fit <- without_notes(aqmm(formula, rows, weights = w, method = "mean"))
  expected <- lm(formula, rows, weights = w)
  expect_equal(model.frame(fit), model.frame(expected), ignore_attr = TRUE)
  expect_identical(dimnames(model.frame(fit)), dimnames(model.frame(expected)))
  expect_equal(model.matrix(fit), model.matrix(expected), ignore_attr = TRUE)
  expect_identical(labels(terms(fit)), labels(terms(expected)))
  expect_equal(weights(fit), weights(expected))
  expect_identical(na.action(fit), na.action(expected))
  expect_equal(df.residual(least_squares), df.residual(reference))
  expect_null(weights(least_squares))
})

test_that("the frame has the variables of smooths and random effects, and the terms only the fixed ones", {
  needs_tool()
  expect_named(model.frame(quartiles), c("y", "dose", "x", "id"))
  expect_identical(labels(terms(quartiles)), c("dose", "x"))
  expect_equal(formula(quartiles, fixed.only = TRUE), y ~ dose + s(x), ignore_attr = TRUE)
})

test_that("na.exclude pads and na.fail refuses", {
  needs_tool()
  rows <- transform(visits, x = replace(x, c(2, 9), NA))
  fit <- without_notes(aqmm(y ~ x, rows, method = "mean", na.action = na.exclude))
  expected <- lm(y ~ x, rows, na.action = na.exclude)
  for (method in c(residuals, fitted, predict)) expect_equal(method(fit), method(expected))
  expect_identical(is.na(residuals(fit, type = "quantile")), is.na(residuals(expected)))
  expect_identical(which(is.na(predict(fit, interval = 0.9)$mean)), c(2L, 9L))
  expect_equal(predict(fit, rows[1:3, ], na.action = na.omit), predict(expected, rows[1:3, ], na.action = na.omit))
  expect_error(aqmm(y ~ x, rows, na.action = na.fail), "missing values", class = "aqmmr_error")
})

test_that("se.fit and confidence intervals are lm's, and re.form is lme4's", {
  needs_tool()
  new <- visits[c(9, 2), ]
  expect_equal(predict(least_squares, new, se.fit = TRUE), predict(reference, new, se.fit = TRUE)[1:3])
  expect_equal(as.matrix(predict(least_squares, new, interval = "confidence", level = 0.8)),
               predict(reference, new, interval = "confidence", level = 0.8), ignore_attr = TRUE)
  for (level in list(0, "population")) {
    found <- predict(quartiles, new, level = level, se.fit = TRUE)
    ends <- predict(quartiles, new, level = level, interval = 0.95)
    expect_equal(unname(found$se.fit[, 2]), (ends$q0.5_upper - ends$q0.5) / qt(0.975, found$df), tolerance = 0.02)
  }
  expect_warning(predict(quartiles, new, se.fit = TRUE), "typical cluster", class = "aqmmr_note")

  crossed <- without_notes(aqmm(y ~ x + (1 | id) + (1 | dose), visits, method = "mean"))
  typical <- predict(crossed, new, level = 0)
  expect_identical(predict(crossed, new, re.form = NA), typical)
  expect_identical(predict(crossed, new, re.form = ~0), typical)
  expect_equal(predict(crossed, new, re.form = ~ (1 | id)), typical + ranef(crossed)$id[as.character(new$id), ])
  expect_error(predict(crossed, new, re.form = ~ (x | id)), "re.form", class = "aqmmr_error")
  expect_error(predict(crossed, transform(new, id = 99), allow.new.levels = FALSE), "new levels", class = "aqmmr_error")
})

test_that("quantile residuals are normal scores, which for least squares are the scaled residuals", {
  needs_tool()
  expect_equal(residuals(least_squares, type = "quantile"), residuals(reference) / sigma(reference))
  scores <- residuals(quartiles, type = "quantile")
  expect_equal(c(mean(scores) + 1, sd(scores)), c(1, 1), tolerance = 0.1)
  from_one <- residuals(without_notes(update(quartiles, tau = 0.75)), type = "quantile")
  expect_lt(mean(abs(from_one - scores)), 0.15)
})

test_that("simulate follows R's seeds, and draws new effects unless it is told to keep them", {
  needs_tool()
  withr::local_seed(5)
  stream <- .Random.seed
  new <- simulate(quartiles, 40, seed = 1)
  expect_identical(.Random.seed, stream)
  expect_equal(withr::with_seed(1, simulate(quartiles, 40)), new, ignore_attr = TRUE)
  expect_equal(sd(unlist(new)), sd(visits$y), tolerance = 0.1)
  effects <- ranef(quartiles)[[2]]$id[as.character(visits$id), ]
  typical <- predict(quartiles, level = 0)[, 2]
  expect_lt(abs(cor(rowMeans(new) - typical, effects)), 0.5)
  expect_gt(cor(rowMeans(simulate(quartiles, 40, re.form = NULL)) - typical, effects), 0.95)
})

test_that("update works when the data is gone, and on a dot", {
  needs_tool()
  fit <- local({
    gone <- visits[c("y", "x", "id", "w")]
    fit <- aqmm(y ~ ., gone, weights = 2 * w, subset = id > 3, method = "mean")
    rm(gone)
    fit
  })
  expected <- coef(lm(y ~ x, visits, weights = w, subset = id > 3))
  expect_equal(coef(update(update(fit, . ~ . - id), . ~ . - w)), expected)
  expect_error(update(fit, subset = id > 9), "data is gone", class = "aqmmr_error")
  expect_identical(update(fit)$call, fit$call)
})

test_that("no argument is ignored in silence", {
  needs_tool()
  for (method in c(coef, fixef, vcov, nobs, formula, summary, terms, weights, df.residual, VarCorr, tidy, glance)) {
    expect_warning(method(least_squares, nonsense = 1), "nonsense", class = "aqmmr_note")
  }
  for (method in c(confint, fitted, residuals, predict, ranef, model.frame, augment)) {
    expect_error(method(least_squares, nonsense = 1), "nonsense", class = "aqmmr_error")
  }
})

test_that("a table is a table in knitr", {
  needs_tool()
  skip_if_not_installed("knitr")
  page <- knitr::knit(text = "```{r, echo = FALSE}\naqmm_table(quartiles)\n```", quiet = TRUE, envir = environment())
  expect_match(page, "\n| dosehigh", fixed = TRUE)
  expect_no_match(page, "```|## ")
  expect_identical(capture.output(aqmm_table(quartiles, "csv")), as.vector(aqmm_table(quartiles, "csv")))
})

test_that("a chart has the population's quantiles, fitted or not", {
  needs_tool()
  chart <- without_notes(aqmm_chart(quartiles, list(x = c(0.2, 0.6), dose = "high"), c(0.1, 0.9), lms = TRUE))
  expected <- without_notes(predict(quartiles, chart[c("x", "dose")], level = "population", tau = c(0.1, 0.9)))
  expect_equal(as.matrix(chart[c("q0.1", "q0.9")]), expected, ignore_attr = TRUE)
  found <- without_notes(aqmm_contrast(quartiles, chart["x"], at = "dose=high", level = "population", tau = 0.9))
  expect_equal(found$estimate, diff(chart$q0.9))
  expect_identical(utils::tail(names(chart), 4), c("L", "M", "S", "lms.miss"))
})

test_that("a time, even an expression, orders a history, and a limit can be a column", {
  needs_tool()
  rows <- transform(visits, visit = rep(1:8, 40), lod = 11 + (id > 20) / 2)
  fit <- without_notes(aqmm(y ~ dose + (1 | id), rows, tau = c(0.1, 0.9), time = 7 * visit))
  expect_equal(fit$results$serial$typicalGap, 7)
  expect_gt(nrow(plot(fit, correlation = TRUE, file = withr::local_tempfile(fileext = ".svg"))), 1)
  own <- rows[1:8, ]
  widths <- without_notes(predict(fit, own, history = own)) %*% c(-1, 1)
  expect_lt(widths[8], 0.8 * widths[1])
  limited <- without_notes(aqmm(y ~ x, transform(rows, y = pmax(y, lod)), tau = 0.05, bounds = list("lod", Inf)))
  expect_true(all(without_notes(predict(limited, rows)) >= rows$lod))
})
