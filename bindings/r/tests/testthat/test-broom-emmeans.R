test_that("broom's verbs agree with its own for lm", {
  needs_tool()
  skip_if_not_installed("broom")
  expected <- broom::tidy(reference, conf.int = TRUE, conf.level = 0.8)
  expect_equal(broom::tidy(least_squares, conf.int = TRUE, conf.level = 0.8)[names(expected)], expected)
  expect_equal(broom::glance(least_squares)$scale, sigma(reference))
  shared <- c("y", "dose", ".fitted", ".resid")
  expect_equal(broom::augment(least_squares)[shared], broom::augment(reference)[shared], ignore_attr = TRUE)
})

test_that("several quantiles are stacked", {
  needs_tool()
  expect_equal(tidy(quartiles)$estimate, c(coef(quartiles)))
  expect_identical(tidy(quartiles, effects = "smooths")$tau, quartiles$tau)
  expect_identical(glance(quartiles)$tau, quartiles$tau)
  new <- augment(quartiles, newdata = visits[1:2, ], level = 0, interval = 0.95)
  expect_identical(new$.tau, rep(quartiles$tau, each = 2))
  expect_equal(new$.fitted, c(predict(quartiles, visits[1:2, ], level = 0)))
  expect_true(all(new$.lower < new$.fitted & new$.fitted < new$.upper))
})

test_that("emmeans agrees with its own for lm, with a transformed response and an empty cell", {
  needs_tool()
  skip_if_not_installed("emmeans")
  rows <- visits[!(visits$dose == "high" & visits$w == 3), ]
  means <- function(fit) {
    as.data.frame(summary(suppressMessages(emmeans::emmeans(fit, ~dose, type = "response", data = rows))))
  }
  found <- means(without_notes(aqmm(log(y) ~ dose * factor(w) + x, rows, method = "mean")))
  expect_equal(found, means(lm(log(y) ~ dose * factor(w) + x, rows)), ignore_attr = TRUE)
  expect_identical(is.na(found$response), c(FALSE, FALSE, TRUE))
  expect_equal(emmeans::joint_tests(least_squares), emmeans::joint_tests(reference), ignore_attr = TRUE)
})

test_that("emmeans has the quantiles as a factor, and their joint covariance", {
  needs_tool()
  skip_if_not_installed("emmeans")
  grid <- emmeans::emmeans(quartiles, ~tau, at = list(dose = "high", x = 0.3))
  found <- summary(emmeans::contrast(grid, list(spread = c(-1, 0, 1))))
  expected <- without_notes(aqmm_contrast(quartiles, between = c(0.25, 0.75), at = list(dose = "high", x = 0.3)))
  expect_equal(found$estimate, expected$estimate)
  expect_equal(found$SE, expected$std.error, tolerance = 0.05)
})
