test_that("the methods agree with lm's for least squares", {
  needs_tool()
  fit <- least_squares
  expect_equal(coef(fit), coef(reference))
  expect_equal(vcov(fit), vcov(reference))
  expect_equal(confint(fit, c("x", "dosehigh"), 0.9), confint(reference, c("x", "dosehigh"), 0.9))
  expect_equal(coef(summary(fit)), coef(summary(reference)))
  expect_equal(fitted(fit), fitted(reference))
  expect_equal(nobs(fit), nobs(reference))
  expect_equal(sigma(fit), sigma(reference))
  new <- visits[c(9, 2), ]
  expect_equal(as.matrix(predict(fit, new, interval = 0.9)),
               predict(reference, new, interval = "confidence", level = 0.9), ignore_attr = TRUE)
  expect_equal(anova(fit)["dose:x", "F"], anova(reference)["dose:x", "F value"])
})

test_that("the random effects agree with lme's", {
  needs_tool()
  fit <- aqmm(y ~ dose + (1 | id), visits, method = "mean")
  expected <- nlme::lme(y ~ dose, visits, ~ 1 | id)
  expect_equal(ranef(fit)$id[as.character(1:40), "(Intercept)"], ranef(expected)[[1]], tolerance = 1e-3)
  expect_equal(tidy(fit, effects = "ran_pars")$estimate[1], sqrt(c(VarCorr(fit)$id)))
  expect_equal(c(VarCorr(fit)$id), c(nlme::getVarCov(expected)), tolerance = 1e-3)
  expect_equal(predict(fit, level = 0), c(predict(expected, level = 0)), tolerance = 1e-3, ignore_attr = TRUE)
})

test_that("several quantiles give a column each, as in quantreg", {
  needs_tool()
  terms <- c("(Intercept)", "dosemedium", "dosehigh", "s(x).linear")
  expect_identical(dimnames(coef(quartiles)), list(terms, c("tau= 0.25", "tau= 0.50", "tau= 0.75")))
  expect_equal(unname(coef(quartiles)["dosehigh", ]), rep(2, 3), tolerance = 0.15)
  errors <- residuals(quartiles)
  expect_equal(unname(colMeans(errors < 0)), c(0.25, 0.5, 0.75), tolerance = 0.2)
  expect_equal(errors, visits$y - predict(quartiles, crossing = "keep"))
  expect_equal(sqrt(diag(vcov(quartiles))), coef(summary(quartiles))[, "Std. Error"])
  expect_identical(rownames(vcov(quartiles, tau = 0.75)), terms)
  expect_named(ranef(quartiles), colnames(coef(quartiles)))
  expect_identical(rownames(anova(quartiles)), c("dose", "s(x)"))
  expect_output(print(quartiles), "320 rows; 40 levels of id")
  expect_output(print(summary(quartiles)), "tau 0.75")
  expect_match(aqmm_table(quartiles, "latex"), "tabular", all = FALSE)
})

test_that("one quantile gives a named vector, and update changes the formula and the arguments", {
  needs_tool()
  fit <- without_notes(update(quartiles, . ~ . - s(x), tau = 0.9))
  expect_named(coef(fit), c("(Intercept)", "dosemedium", "dosehigh"))
  expect_identical(fit$tau, 0.9)
  expect_named(VarCorr(fit), "id")
})

test_that("predictions for the population, from a history, and in the response's units", {
  needs_tool()
  new <- transform(visits[1, ], id = 99)
  width <- function(...) diff(without_notes(predict(quartiles, new, ...))[c(1, 3)])
  expect_gt(width(level = "population"), 1.5 * width(level = 0))
  history <- transform(visits[visits$id == 1, ], id = 99)
  expect_equal(c(without_notes(predict(quartiles, new, history = history))), c(predict(quartiles, visits[1, ])),
               tolerance = 0.03)

  falling <- without_notes(aqmm(I(1 / y) ~ x, visits, tau = c(0.25, 0.5)))
  undone <- without_notes(predict(falling, new, back_transform = TRUE))
  expect_equal(undone[, "tau= 0.75"], 1 / predict(falling, new)[, "tau= 0.25"])
  rows <- without_notes(augment(falling, newdata = new, back_transform = TRUE))
  expect_equal(rows$.fitted[rows$.tau == 0.75], undone[[1, "tau= 0.75"]])
})

test_that("a model works after saveRDS in a new session", {
  needs_tool()
  skip_if_not_installed("callr")
  path <- withr::local_tempfile()
  saveRDS(quartiles, path)
  again <- callr::r(function(path) {
    loadNamespace("aqmmr")
    stats::predict(readRDS(path))
  }, list(path))
  expect_identical(again, predict(quartiles))
})

test_that("bounds, clusters and a survey's design reach the tool", {
  needs_tool()
  clipped <- without_notes(aqmm(y ~ dose + x, transform(visits, y = pmax(y, 11)), tau = 0.2, bounds = c(11, Inf)))
  expect_identical(min(without_notes(predict(clipped))), 11)
  rows <- transform(visits, region = id %% 4, unit = (id - 1) %/% 4)
  fit <- aqmm(y ~ x, rows, method = "mean", cluster = region:unit, sampling_weights = w, strata = "region")
  expect_equal(fit$results$independentUnits, 40)
  expect_equal(coef(fit), coef(lm(y ~ x, rows, weights = w)))
  expect_lte(glance(fit)$df.error, 40 - 4)
})

test_that("a bootstrap keeps the estimates and follows its seed", {
  needs_tool()
  fit <- aqmm(y ~ dose + (1 | id), visits, method = "mean")
  resampled <- without_notes(aqmm_bootstrap(fit, 20, seed = 2))
  expect_identical(coef(resampled), coef(fit))
  expect_identical(vcov(resampled), vcov(without_notes(aqmm_bootstrap(fit, 20, seed = 2))))
  expect_false(identical(vcov(resampled), vcov(fit)))
  expect_gt(min(tidy(resampled, effects = "ran_pars")$std.error), 0)
})

test_that("a contrast is the difference of two predictions", {
  needs_tool()
  found <- without_notes(aqmm_contrast(quartiles, list(dose = c("low", "high")), at = list(x = c(0.2, 0.6))))
  at <- function(dose) predict(quartiles, data.frame(dose, x = c(0.2, 0.6)), level = 0, crossing = "keep")
  expect_equal(found$estimate[order(found$tau, found$x)], c(at("high") - at("low")))
  expect_true(all(found$band.low <= found$conf.low))
})

test_that("compare and anova prefer the true model", {
  needs_tool()
  scores <- without_notes(aqmm_compare(c(y ~ x, y ~ dose + x), visits, folds = 3))
  expect_gt(scores$difference[1], 2 * scores$std.error[1])
  fits <- without_notes(list(aqmm(y ~ x, visits), aqmm(y ~ dose + x, visits)))
  expect_identical(without_notes(anova(fits[[1]], fits[[2]], folds = 3))$`Check loss`, scores$check.loss)
  expect_error(anova(fits[[1]], quartiles), "same quantiles", class = "aqmmr_error")
})

test_that("figures go to the device or to a file", {
  needs_tool()
  folder <- withr::local_tempdir()
  withr::with_pdf(file.path(folder, "device.pdf"), numbers <- without_notes(plot(quartiles, by = "dose")))
  expect_gt(length(grepRaw("/Subtype /Image", readBin(file.path(folder, "device.pdf"), "raw", 1e7))), 0)
  expect_setequal(numbers$dose, levels(visits$dose))
  without_notes(plot(quartiles, "x", xlab = "Exposure", file = file.path(folder, "figure.svg")))
  expect_match(readLines(file.path(folder, "figure.svg"), warn = FALSE), "Exposure", all = FALSE)
  bands <- without_notes(plot(quartiles, "x", worm = TRUE, data = visits[1:200, ], file = file.path(folder, "w.svg")))
  expect_lte(max(bands$rows), 200)
  without_notes(aqmm_report(quartiles, file.path(folder, "report.html")))
  expect_match(readLines(file.path(folder, "report.html"), warn = FALSE), "<svg", all = FALSE)
})
