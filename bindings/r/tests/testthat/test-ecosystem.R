test_that("emmeans gets the weights, offsets, dates, durations and R's own terms", {
  needs_tool()
  skip_if_not_installed("emmeans")
  rows <- transform(visits, day = as.Date("2020-01-01") + id, fu = as.difftime(x, units = "weeks"), h = id > 9)
  rows$moment <- as.POSIXct("2020-03-01", tz = "UTC") + 1e7 * rows$x
  means <- function(fit, ...) summary(emmeans::emmeans(fit, ~dose, ...))[c("emmean", "SE")]
  for (formula in c(y ~ dose + day, y ~ dose + moment, y ~ dose + fu, y ~ dose + pnorm(x), y ~ dose + offset(w / 2))) {
    fit <- without_notes(aqmm(formula, rows, method = "mean"))
    numbers <- transform(rows, day = as.double(day), moment = as.double(moment), fu = x)
    expect_equal(means(fit), means(lm(formula, numbers), data = numbers), ignore_attr = TRUE, tolerance = 1e-6)
  }
  expect_equal(means(fit, offset = 5)$emmean, unname(5 + coef(fit)[1] + c(0, coef(fit)[2:3])))
  expect_equal(means(fit, vcov. = diag(3))$SE, sqrt(c(1, 2, 2)))
  expect_error(means(quartiles, vcov. = vcov(quartiles)), "penalised", class = "aqmmr_error")

  weighted <- aqmm(y ~ dose + h, rows, method = "mean", sampling_weights = id)
  shares <- c(tapply(rows$id, rows$h, sum))
  expect_equal(means(weighted, weights = "proportional"), means(weighted, weights = shares), ignore_attr = TRUE)
})

test_that("marginaleffects agrees with its own for lm, and with the tool's slopes", {
  needs_tool()
  skip_if_not_installed("marginaleffects")
  formula <- y ~ dose * pnorm(x) + factor(w)
  fit <- aqmm(formula, visits, method = "mean")
  shown <- function(table) as.data.frame(table)[c("estimate", "std.error")]

  # It advises against factor() in a formula.
  slopes <- suppressWarnings(lapply(list(fit, lm(formula, visits)), marginaleffects::avg_slopes))
  expect_equal(shown(slopes[[1]]), shown(slopes[[2]]), tolerance = 1e-3, ignore_attr = TRUE)

  tests <- lapply(list(fit, lm(formula, visits)), marginaleffects::hypotheses, "dosehigh = 2 * dosemedium")
  expect_equal(shown(tests[[1]]), shown(tests[[2]]), tolerance = 1e-5, ignore_attr = TRUE)

  found <- marginaleffects::slopes(quartiles, variables = "x", newdata = transform(visits[1, ], x = 0.4))
  expected <- without_notes(aqmm_contrast(quartiles, slope = "x", at = list(x = 0.4)))
  expect_equal(shown(found), shown(expected), tolerance = 1e-3, ignore_attr = TRUE)
  expect_identical(as.character(found$group), c("0.25", "0.5", "0.75"))
  grid <- marginaleffects::predictions(quartiles, marginaleffects::datagrid(x = c(0.2, 0.6)))
  expect_equal(grid$estimate, c(predict(quartiles, grid[1:2, ], crossing = "keep")))
})

test_that("parameters and modelsummary show each quantile", {
  needs_tool()
  skip_if_not_installed("modelsummary")
  columns <- c("Parameter", "Coefficient", "SE", "CI_low", "t", "df_error", "p")
  expect_equal(as.list(parameters::model_parameters(least_squares, ci = 0.9, exponentiate = TRUE))[columns],
               as.list(parameters::model_parameters(reference, ci = 0.9, exponentiate = TRUE))[columns],
               ignore_attr = TRUE)
  tables <- lapply(list(least_squares, reference), parameters::model_parameters, vcov = 2 * vcov(reference))
  expect_equal(as.list(tables[[1]])[columns], as.list(tables[[2]])[columns], ignore_attr = TRUE)
  expect_output(print(parameters::model_parameters(quartiles)), "0.75")
  flat <- modelsummary::modelsummary(list(quartiles, least_squares), output = "data.frame")
  expect_true(all(c("dosehigh (tau= 0.75)", "dosehigh", "320") %in% unlist(flat)))
  wide <- modelsummary::modelsummary(quartiles, shape = term ~ component, output = "data.frame")
  estimates <- unlist(wide[wide$term == "dosehigh" & wide$statistic == "estimate", -(1:3)])
  expect_equal(as.double(estimates), unname(round(coef(quartiles)["dosehigh", ], 3)))
})

test_that("mice pools each quantile by Rubin's rules", {
  needs_tool()
  skip_if_not_installed("mice")
  imputed <- mice::mice(transform(visits, x = replace(x, 1:40 * 8, NA)), m = 3, printFlag = FALSE, seed = 1)
  fits <- without_notes(with(imputed, aqmm(y ~ x, tau = c(0.25, 0.75), cluster = id, weights = w)))
  expect_no_warning(pooled <- mice::pool(fits)$pooled)
  slopes <- vapply(fits$analyses, function(fit) c(coef(fit)["x", 2], vcov(fit, 0.75)["x", "x"]), c(0, 0))
  row <- pooled[pooled$term == "x" & pooled$component == "tau= 0.75", ]
  expect_equal(c(row$m, row$estimate, row$t), c(3, mean(slopes[1, ]), mean(slopes[2, ]) + 4 / 3 * var(slopes[1, ])))
})

test_that("tidy exponentiates as broom does", {
  needs_tool()
  skip_if_not_installed("broom")
  expected <- broom::tidy(reference, conf.int = TRUE)
  ends <- c("estimate", "conf.low", "conf.high")
  expected[ends] <- exp(expected[ends])
  expect_equal(tidy(least_squares, conf.int = TRUE, exponentiate = TRUE)[names(expected)], expected)
})
