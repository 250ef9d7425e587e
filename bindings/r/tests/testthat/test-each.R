test_that("each column's fit is its fit alone", {
  needs_tool()
  y <- "not a column"
  rows <- with(visits, data.frame(id, x, r.1 = y, r.2 = y^2, rx3 = y, r.4 = 1))
  fit_all <- function(...) without_notes(aqmm(log(y) ~ pnorm(x) + (1 | id), rows, each = c(y = "r.*"), ...))
  expect_warning(set <- fit_all(), class = "aqmmr_not_converged")
  alone <- without_notes(aqmm(log(r.2) ~ pnorm(x) + (1 | id), rows))
  expect_equal(tidy(set)$estimate[tidy(set)$column == "r.2"], unname(coef(alone)))
  expect_identical(unique(set$table$column), c("r.1", "r.2"))
  expect_identical(set$notes$column[set$notes$code == "not-fitted"], "r.4")
  expect_equal(without_notes(predict(set, rows[1:2, ]))$r.2_q0.5, unname(predict(alone, rows[1:2, ])))
  expect_output(print(set), "2 columns")
  rows$r.4 <- NULL
  expect_identical(without_notes(predict(fit_all(out = withr::local_tempfile()))), without_notes(predict(set)))
  expect_error(predict(fit_all(out = FALSE)), "not kept", class = "aqmmr_error")
  expect_error(aqmm(asinh(y) ~ x, rows, each = "y=r.*"), "asinh", class = "aqmmr_error")
})

test_that("a column that only R sees named takes no turn", {
  needs_tool()
  rows <- visits[c("y", "x", "w", "id")]
  all <- c(v = "*")
  turns <- function(set) colnames(coef(without_notes(set)))
  expect_identical(turns(aqmm(v ~ pnorm(x), rows, each = all)), c("y", "w", "id"))
  expect_identical(turns(aqmm(asinh(y) ~ v, rows, each = all, weights = 2 * w)), c("x", "id"))
  expect_identical(turns(aqmm(v ~ x, rows, each = all, sampling_weights = w, subset = id > 3)), c("y", "id"))
  listed <- aqmm(v ~ pnorm(x), rows, each = list(v = c("x", "y")), method = "mean")
  expect_identical(colnames(coef(listed)), "y")
  expect_error(aqmm(v ~ pnorm(x), rows, each = c(v = "x")), "already uses", class = "aqmmr_error")
})

test_that("models whose file was overwritten are refused", {
  needs_tool()
  path <- withr::local_tempfile()
  fit_all <- function(formula) aqmm(formula, visits, each = c(v = "y"), method = "mean", out = path)
  first <- fit_all(v ~ x)
  expected <- predict(first)
  fit_all(log(v) ~ x)
  expect_error(predict(first), "overwritten", class = "aqmmr_error")
  fit_all(v ~ x)
  expect_identical(predict(first), expected)
  unlink(path)
  expect_error(predict(first), "is gone", class = "aqmmr_error")
})

test_that("coef is that of a multivariate lm, and what needs one model says so", {
  needs_tool()
  set <- aqmm(v ~ dose + x, visits, each = list(v = c("y", "w")), method = "mean")
  expect_equal(coef(set), coef(lm(cbind(y, w) ~ dose + x, visits)))
  for (generic in c(fitted, residuals, df.residual, weights, vcov)) {
    expect_error(generic(set), "one model", class = "aqmmr_error")
  }
  set <- without_notes(aqmm(v ~ dose + s(x) + (1 | id), visits, quartiles$tau, each = c(v = "y")))
  expect_equal(coef(set)[, "y"], coef(summary(quartiles))[, "Estimate"])
})
