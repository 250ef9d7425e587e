# CI must have the tool, and elsewhere the tests that need it skip.
needs_tool <- function() {
  testthat::skip_if(!nzchar(aqmm_tool(required = Sys.getenv("CI") == "true")), "The aqmm tool is not installed.")
}

without_notes <- function(code) {
  suppressWarnings(code, classes = "aqmmr_note")
}

# Forty subjects with eight visits each. The levels of dose are not in alphabetical order.
visits <- withr::with_seed(1, {
  doses <- c("low", "medium", "high")
  rows <- data.frame(id = rep(1:40, each = 8), x = runif(320), dose = factor(sample(doses, 320, TRUE), doses))
  rows$y <- 10 + sin(4 * rows$x) + as.integer(rows$dose) + rnorm(40)[rows$id] + rnorm(320, sd = 0.5)
  rows$w <- sample(3, 320, TRUE)
  rows
})

delayedAssign("quartiles", without_notes(aqmm(y ~ dose + s(x) + (1 | id), visits, tau = c(0.25, 0.5, 0.75))))
delayedAssign("least_squares", aqmm(y ~ dose * x, visits, method = "mean"))
reference <- lm(y ~ dose * x, visits)

expect_like_lm <- function(formula, rows = visits, new = rows[c(3, 50, 200:209), ]) {
  fit <- without_notes(aqmm(formula, rows, method = "mean"))
  expected <- lm(formula, rows)
  label <- deparse1(formula)
  testthat::expect_mapequal(as.list(signif(coef(fit), 7)), as.list(signif(coef(expected), 7)))
  testthat::expect_equal(without_notes(predict(fit, new)), predict(expected, new), label = label)
}
