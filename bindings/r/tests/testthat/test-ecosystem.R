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
  expect_identical(as.character(summary(mice::pool(fits))$term), rownames(vcov(fits$analyses[[1]])))
  slopes <- vapply(fits$analyses, function(fit) c(coef(fit)["x", 2], vcov(fit, 0.75)["x", "x"]), c(0, 0))
  row <- pooled[pooled$term == "0.75:x" & pooled$component == "tau= 0.75", ]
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


test_that("marginaleffects takes a labelled column for what the model does", {
  needs_tool()
  skip_if_not_installed("marginaleffects")
  skip_if_not_installed("haven")
  rows <- transform(visits, job = haven::labelled(c(1, 2, 9)[w], c(none = 1, some = 2, full = 9)))
  rows$x <- haven::labelled_spss(rows$x, c(refused = 99), na_values = 99)
  plain <- transform(visits, job = haven::as_factor(rows$job))
  fits <- list(without_notes(aqmm(y ~ job * x, rows, method = "mean")), lm(y ~ job * x, plain))
  for (question in c(
    function(fit) marginaleffects::avg_comparisons(fit, variables = "job"), marginaleffects::avg_slopes,
    function(fit) marginaleffects::predictions(fit, newdata = marginaleffects::datagrid(x = 0.5)),
    function(fit) marginaleffects::avg_slopes(fit, newdata = if (inherits(fit, "lm")) plain[1:50, ] else rows[1:50, ])
  )) {
    tables <- lapply(fits, function(fit) as.data.frame(question(fit))[c("estimate", "std.error")])
    expect_equal(tables[[1]], tables[[2]], tolerance = 1e-3, ignore_attr = TRUE)
  }
})

test_that("emmeans gives each quantile its own degrees of freedom", {
  needs_tool()
  skip_if_not_installed("emmeans")
  fit <- without_notes(aqmm(y ~ dose + (1 | id), visits, tau = c(0.1, 0.5)))
  found <- summary(emmeans::contrast(emmeans::emmeans(fit, ~ dose | tau), "trt.vs.ctrl"), adjust = "none")
  expect_equal(found$p.value, tidy(fit)$p.value[-c(1, 4)])
})

test_that("another package's joint test warns with few clusters, and the documented scaling gives the tool's", {
  needs_tool()
  skip_if_not_installed("emmeans")
  rows <- transform(visits, site = id %% 10, g = factor(seq_along(id) %% 7))
  fit <- without_notes(aqmm(y ~ g, rows, cluster = site, method = "mean"))
  scaled <- function(f, df1, df2) pf(f * (df2 - df1 + 1) / df2, df1, df2 - df1 + 1, lower.tail = FALSE)
  expect_warning(test <- emmeans::joint_tests(fit), "Hotelling", class = "aqmmr_note")
  expect_equal(scaled(test$F.ratio, test$df1, test$df2), anova(fit)[["Pr(>F)"]], tolerance = 1e-3)
  expect_no_warning(summary(pairs(emmeans::emmeans(fit, ~g))))
  expect_no_warning(emmeans::joint_tests(aqmm(y ~ g, rows[1:20, ], method = "mean")))
  expect_no_warning(emmeans::joint_tests(aqmm(y ~ dose, rows, cluster = id, method = "mean")))
  skip_if_not_installed("marginaleffects")
  expect_warning(test <- marginaleffects::hypotheses(fit, joint = "^g"), "Hotelling", class = "aqmmr_note")
  expect_equal(scaled(test$statistic, test$df1, test$df2), anova(fit)[["Pr(>F)"]])
})
