test_that("a term takes its constants from all the rows, as in lm", {
  needs_tool()
  ns <- splines::ns
  new <- visits[c(3, 50, 200), ]
  for (formula in c(
    y ~ scale(x), y ~ I(x > median(x)), y ~ poly(x, 2) * dose, y ~ cut(x, quantile(x)), y ~ cut(x, 3), y ~ ns(x, 3),
    scale(y) ~ scale(x), y ~ scale(pnorm(x)), y ~ x + scale(w), y ~ relevel(factor(w), ref = 3)
  )) {
    label <- deparse1(formula)
    for (rows in list(visits$x > 0.3 & visits$w > 1, c(300:100, 100:150))) {
      fit <- without_notes(aqmm(formula, visits, subset = rows, method = "mean"))
      expected <- lm(formula, visits, subset = rows)
      expect_mapequal(coef(fit), coef(expected))
      expect_equal(fitted(fit), drop(fitted(expected)), label = label)
      expect_null(weights(fit))
      expect_equal(length(na.action(fit)), length(na.action(expected)))
    }
    fit <- without_notes(aqmm(formula, visits, subset = id > 9, weights = w, method = "mean"))
    expect_mapequal(coef(fit), coef(lm(formula, visits, subset = id > 9, weights = w)))
  }
  fit <- aqmm(y ~ poly(x, 2), visits, subset = x > 0.3, method = "mean")
  expect_equal(without_notes(predict(fit, new)), predict(lm(y ~ poly(x, 2), visits, subset = x > 0.3), new))
})

test_that("the rows outside a subset give their constants and nothing else", {
  needs_tool()
  rows <- transform(visits, z = c(scale(x)), y = replace(y, 1:3, c(NA, -1, 0)))
  inside <- rows[rows$id > 5, ]
  fit <- without_notes(aqmm(log(y) ~ scale(x) + (1 | id), rows, subset = id > 5, na.action = na.fail))
  expected <- without_notes(aqmm(log(y) ~ z + (1 | id), inside))
  expect_equal(coef(summary(fit)), coef(summary(expected)), ignore_attr = TRUE)
  slope <- without_notes(aqmm_contrast(fit, slope = "x"))$estimate
  expect_equal(slope, coef(expected)[["z"]] / sd(rows$x), tolerance = 1e-6)
  resampled <- without_notes(lapply(list(fit, expected), aqmm_bootstrap, 20))
  expect_equal(vcov(resampled[[1]]), vcov(resampled[[2]]), ignore_attr = TRUE)
  expect_null(na.action(resampled[[1]]))
  new <- transform(inside[1:8, ], id = 99)
  judged <- without_notes(lapply(list(fit, expected), predict, new[1:2, ], history = new[-(1:2), ], centile = TRUE))
  expect_equal(judged[[1]], judged[[2]])
  compared <- without_notes(lapply(list(fit, expected), function(own) anova(update(own, . ~ (1 | id)), own)))
  expect_equal(compared[[1]], compared[[2]], ignore_attr = TRUE, tolerance = 1e-6)

  timed <- without_notes(aqmm(log(y) ~ scale(x) + (1 | id), rows, subset = id > 5, time = x))
  expect_equal(unname(coef(timed)), unname(coef(without_notes(update(expected, time = x)))))
  expect_no_warning(aqmm(y ~ cut(x, 0:2 / 2 * max(x) + 0.1), visits, subset = x > 0.3, method = "mean"))
  expect_error(aqmm(y ~ scale(x), visits, subset = x > 2), "no rows", class = "aqmmr_error")
  rows$x[c(4, 100)] <- NA
  expect_no_warning(aqmm(y ~ scale(x), rows, subset = id > 20, method = "mean", na.action = na.fail))
  expect_warning(fit <- aqmm(y ~ scale(x), rows, subset = id > 5, method = "mean"), class = "aqmmr_note")
  expect_equal(na.action(fit), na.action(lm(y ~ scale(x), rows, subset = id > 5)))
})

test_that("many columns, and a refit without the data, take their constants from all the rows too", {
  needs_tool()
  set <- aqmm(y ~ scale(v), visits, subset = x > 0.5, each = list(v = c("x", "w")), method = "mean")
  expect_equal(set$table$estimate[set$table$column == "x"], unname(coef(lm(y ~ scale(x), visits, subset = x > 0.5))))
  expect_equal(nrow(without_notes(predict(set))), sum(visits$x > 0.5))
  gone <- visits
  fit <- aqmm(y ~ scale(x) + rank(id) + dose, gone, subset = x > 0.5, method = "mean")
  rm(gone)
  expect_equal(coef(update(fit, . ~ . - dose)), coef(lm(y ~ scale(x) + rank(id), visits, subset = x > 0.5)))
})

test_that("the model frame and a refit without the data keep the constants of all the rows", {
  needs_tool()
  formula <- y ~ scale(x) + I(x > median(x)) + cut(x, 3) + cumsum(w)
  for (rows in list(visits$x > 0.3, c(300:100, 100:150))) {
    gone <- visits
    fit <- without_notes(aqmm(formula, gone, subset = rows, method = "mean"))
    rm(gone)
    expected <- lm(formula, visits, subset = rows)
    expect_equal(lapply(model.frame(fit), as.vector), lapply(model.frame(expected), as.vector))
    expect_identical(row.names(model.frame(fit)), row.names(model.frame(expected)))
    refit <- without_notes(update(fit, . ~ scale(w) + x))
    expect_equal(fitted(refit), fitted(lm(y ~ scale(w) + x, visits, subset = rows)))
    expect_equal(coef(refit), coef(lm(y ~ scale(w) + x, visits, subset = rows)))
    expect_error(update(fit, scale(y) ~ x), "all the rows of 'y'", class = "aqmmr_error")
    expect_error(update(fit, rank(y) ~ x), "all the rows of 'y'", class = "aqmmr_error")
  }
})

test_that("relevel counts the levels that the subset lacks", {
  needs_tool()
  rows <- transform(visits, t = rep(1:8, 40))
  fit <- without_notes(aqmm(y ~ relevel(factor(t), 3), rows, subset = t > 1, method = "mean"))
  expect_equal(coef(fit), coef(lm(y ~ relevel(factor(t), 3), rows, subset = t > 1)))
  expect_equal(predict(fit, rows[5, ]), fitted(fit)["5"])
})

test_that("a subset reads single precision and labels as a formula does", {
  needs_tool()
  rows <- transform(visits, f = single(w / 10))
  count <- function(...) nobs(eval(substitute(aqmm(y ~ x, rows, method = "mean", ...))))
  limit <- single(0.2)
  expect_equal(count(subset = f <= 0.2), sum(rows$w <= 2))
  expect_equal(count(subset = rows$f %in% c(0.1, 0.2)), sum(rows$w <= 2))
  expect_equal(count(subset = f == limit), sum(rows$w == 2))
  fit <- aqmm(y ~ I(f > 0.2), rows, method = "mean")
  expect_equal(as.vector(model.frame(fit)[[2]]), rows$w > 2)

  skip_if_not_installed("haven")
  rows$j <- haven::labelled(rows$w, c(A = 1L, B = 2L, C = 3L))
  counts <- c(count(subset = !j %in% "A"), count(subset = j != "A"), count(subset = j != 1))
  expect_equal(counts, rep(sum(rows$w > 1), 3))
  expect_error(count(subset = j != "D"), "none of the labels", class = "aqmmr_error")
  fit <- without_notes(aqmm(y ~ xor(j == "A", x > 0.5), rows, method = "mean"))
  expect_equal(predict(fit, haven::zap_labels(rows)), fitted(fit))
  rows$j <- haven::labelled(rows$w, c(Yes = 1L, Yes = 2L, No = 3L))
  fit <- without_notes(aqmm(y ~ j, rows, method = "mean"))
  expect_error(predict(fit, haven::as_factor(rows)), "codes 1, 2", class = "aqmmr_error")
  expect_error(count(subset = j == "Yes"), "codes 1, 2", class = "aqmmr_error")
})

test_that("only the gaps within a survey's domain count as missing", {
  needs_tool()
  rows <- transform(visits, y = replace(y, 1:16, NA))
  domain <- function(first, ...) {
    aqmm(y ~ x, rows, subset = id >= first, sampling_weights = w, cluster = id, method = "mean", ...)
  }
  expect_no_warning(fit <- domain(3, na.action = na.fail))
  expect_equal(nobs(fit), 304)
  expect_error(domain(2, na.action = na.fail), "na.fail", class = "aqmmr_error")
  expect_warning(domain(2), "Dropped 8 rows", class = "aqmmr_note")
})

test_that("a model file that needs a column of the package's making says so", {
  needs_tool()
  path <- withr::local_tempfile()
  expect_warning(
    aqmm(y ~ scale(x), visits, subset = id > 5, method = "mean", out = path), "(subset)", fixed = TRUE,
    class = "aqmmr_note"
  )
})
