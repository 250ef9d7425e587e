test_that("a formula calls any R function, with lm's names, in the fit and in prediction", {
  needs_tool()
  squash <- function(v, by = 1) pnorm(v / by)
  pair <- function(v) cbind(a = sin(v), b = v^3)
  sqrt <- function(v) v^2
  rows <- transform(visits, day = as.Date("2020-01-01") + id, code = factor(10 * w))
  rows$m <- cbind(rows$x, rows$w)
  for (formula in c(
    y ~ squash(x, by = 2) * dose, squash(y, 20) ~ x, y ~ poly(squash(x), 3), y ~ pair(x) * dose, y ~ sqrt(x),
    y ~ (pair(x) + dose)^2, y ~ pair(x) / dose, y ~ m, y ~ poly(x, id, degree = 2), y ~ as.numeric(code) + log(x),
    y ~ format(day, "%m"), y ~ interaction(dose, w), y ~ x + offset(pnorm(x)), y ~ I(squash(x) > 0.7),
    y ~ factor(w, labels = c("a", "b", "c")), y ~ sapply(x, function(v) max(v, 0.5))
  )) {
    expect_like_lm(formula, rows)
  }
  formula <- y ~ grepl("\\w{4}", dose)
  expect_equal(fitted(aqmm(formula, rows, method = "mean")), fitted(lm(formula, rows)))
})

test_that("smooths and random effects take R's functions too", {
  needs_tool()
  warp <- function(v) v^2
  size <- function() 6
  fit <- aqmm(y ~ s(warp(x), k = size()) + (warp(x) || paste("p", id)), visits, method = "mean")
  columns <- transform(visits, u = x^2, who = paste("p", id))
  expected <- aqmm(y ~ s(u, k = 6) + (u || who), columns, method = "mean")
  expect_equal(predict(fit, visits[c(1, 99), ]), predict(expected, columns[c(1, 99), ]))
  expect_named(coef(fit), c("(Intercept)", "s(warp(x)).linear"))
})

test_that("what R's terms take from the data is kept, or else a warning says that it is not", {
  needs_tool()
  fit <- aqmm(y ~ pnorm(x - mean(x)) + tanh(scale(w)), visits, method = "mean")
  expect_equal(predict(fit, visits[1:2, ]), fitted(fit)[1:2])
  ranked <- aqmm(y ~ rank(x), visits, method = "mean")
  expect_equal(fitted(ranked), fitted(lm(y ~ rank(x), visits)))
  expect_warning(predict(ranked, visits[1:2, ]), "depends on the other rows", class = "aqmmr_note")
})

test_that("the tool is not asked to move a column behind a term that R computes", {
  needs_tool()
  fit <- aqmm(asinh(y) ~ x + pnorm(x) + dose, visits, method = "mean")
  expect_error(aqmm_contrast(fit, slope = "x"), "pnorm\\(x\\).*marginaleffects", class = "aqmmr_error")
  expect_error(plot(fit, "x"), "pnorm", class = "aqmmr_error")
  expect_error(predict(fit, back_transform = TRUE), "cannot undo", class = "aqmmr_error")
  expect_equal(without_notes(aqmm_contrast(fit, "dose"))$estimate, unname(coef(fit)[4:5]))
  expect_error(aqmm(y ~ absent(x), visits), "absent", class = "aqmmr_error")
  expect_error(aqmm(y ~ x^2, visits), "I\\(x\\^2\\)", class = "aqmmr_error")
})

test_that("a factor's order and contrasts count as in lm and gam", {
  needs_tool()
  rows <- transform(visits, o = ordered(dose), text = letters[w], flag = id > 20)
  expect_like_lm(y ~ o * x, rows)
  expect_like_lm(y ~ I(o > "low") + x, rows)
  expect_like_lm(y ~ factor(o), rows)
  expect_like_lm(y ~ C(dose, contr.helmert) * x, rows)
  contrasts(rows$dose) <- cbind(steep = c(-1, 0, 3), bent = c(1, -2, 1))
  suppressWarnings(expect_like_lm(y ~ dose * x, rows))
  treated <- aqmm(y ~ o, rows, method = "mean", reference = list(o = "high"))
  expect_named(coef(treated), c("(Intercept)", "olow", "omedium"))
  withr::with_options(list(contrasts = c("contr.sum", "contr.poly")), {
    expect_like_lm(y ~ text * x + flag + o, rows)
    expect_like_lm(y ~ factor(w) * x + I(id > 9), rows)
  })
  skip_if_not_installed("mgcv")
  formula <- y ~ o + s(x, by = o)
  expected <- mgcv::gam(formula, data = rows, method = "REML")
  expect_equal(unname(fitted(aqmm(formula, rows, method = "mean"))), fitted(expected), tolerance = 1e-3)
})

test_that("a duration has one meaning in columns, constants, options and new data", {
  needs_tool()
  rows <- transform(visits, fu = as.difftime(4 * x, units = "weeks"), day = as.Date("2020-01-01") + id)
  limit <- as.difftime(240, units = "hours")
  start <- as.Date("2020-01-21")
  for (formula in c(y ~ I(fu > limit), y ~ I(fu > 2), y ~ as.numeric(fu), y ~ I(day > start))) {
    fit <- without_notes(aqmm(formula, rows, method = "mean"))
    in_hours <- transform(rows, fu = `units<-`(fu, "hours"))
    expect_equal(predict(fit, in_hours), fitted(lm(formula, rows)))
  }
  fit <- aqmm(y ~ fu, rows, method = "mean")
  found <- aqmm_contrast(fit, vary = list(fu = as.difftime(1:2, units = "weeks")))
  expect_equal(found$estimate, coef(lm(y ~ fu, rows))[["fu"]])
  expect_equal(coef(fit)[["fu"]], found$estimate / 7)
})

test_that("an identifier and a single-precision number are the same however they are held", {
  needs_tool()
  rows <- transform(visits, id = id + 99990)
  fit <- aqmm(y ~ x + (1 | id), transform(rows, id = factor(id)), method = "mean")
  expect_equal(predict(fit, rows), fitted(fit))
  single <- function(values) readBin(writeBin(values, raw(), size = 4), "double", length(values), size = 4)
  rows <- transform(visits, y = round(pmax(y, 11.1), 2), g = w / 10)
  narrow <- transform(rows, y = single(y), g = single(g))
  fits <- lapply(list(rows, narrow), function(own) without_notes(aqmm(y ~ factor(g), own, bounds = c(min(own$y), Inf))))
  expect_equal(coef(fits[[2]]), coef(fits[[1]]))
  contrast <- function(values) without_notes(aqmm_contrast(fits[[2]], list(g = values)))$estimate
  expect_equal(contrast(single(c(0.1, 0.3))), coef(fits[[1]])[[3]])
})

test_that("a labelled column is a factor, whether it comes as codes, as labels or from haven", {
  needs_tool()
  skip_if_not_installed("haven")
  rows <- visits
  rows$job <- haven::labelled_spss(replace(rows$w, 1, 9), c(none = 1, some = 2, full = 3, refused = 9), na_values = 9)
  fit <- without_notes(aqmm(y ~ job, rows, subset = id < 30, method = "mean"))
  expected <- lm(y ~ factor(w), visits[-1, ], subset = id < 30)
  expect_equal(coef(fit), stats::setNames(coef(expected), c("(Intercept)", "jobsome", "jobfull")))
  for (job in list(rows$job[2:9], visits$w[2:9], haven::as_factor(rows$job[2:9]))) {
    expect_equal(without_notes(predict(fit, data.frame(job))), predict(expected, visits[2:9, ]), ignore_attr = TRUE)
  }
  skip_if_not_installed("emmeans")
  means <- summary(emmeans::emmeans(fit, ~job))
  expect_equal(means$emmean, unname(coef(expected)[1] + c(0, coef(expected)[2:3])))
  expect_identical(levels(means$job), c("none", "some", "full"))
})

test_that("a subset keeps a survey's design", {
  needs_tool()
  skip_if_not_installed("survey")
  rows <- transform(visits, region = id %% 4, inside = id > 12 & x > 0.3)
  rows$y[!rows$inside][1:20] <- NA
  design <- survey::svydesign(~id, strata = ~region, weights = ~w, data = rows)
  expected <- survey::svyglm(y ~ 1, subset(design, inside))
  fit <- without_notes(
    aqmm(y ~ 1, rows, method = "mean", subset = inside, cluster = id, strata = region, sampling_weights = w)
  )
  expect_equal(vcov(fit), vcov(expected), tolerance = 1e-6)
  expect_equal(weights(fit), rows$w[rows$inside])
  expect_null(na.action(fit))
})

test_that("a code for a missing value is missing wherever R evaluates it", {
  needs_tool()
  skip_if_not_installed("haven")
  square <- function(v) v^2
  plain <- transform(visits, x = replace(x, 1:9, NA), y = replace(y, 21:29, NA), w = replace(w, 41:49, NA))
  coded <- plain
  coded[c("x", "y", "w")] <- lapply(plain[c("x", "y", "w")], function(values) replace(values, is.na(values), 99))
  rows <- coded
  rows$x <- haven::labelled_spss(coded$x, c(refused = 99), na_values = 99)
  rows$y <- haven::labelled_spss(coded$y, na_range = c(90, Inf))
  rows$w <- haven::labelled_spss(coded$w, na_values = 99)
  formula <- asinh(y) ~ square(x) + findInterval(x, 0.5)
  expected <- lm(formula, plain, weights = 2 * w)
  fit <- without_notes(aqmm(formula, rows, weights = 2 * w, method = "mean"))
  expect_equal(coef(fit), coef(expected))
  expect_equal(without_notes(predict(fit, rows[5:15, ])), predict(expected, plain[5:15, ]))
  expect_equal(coef(without_notes(aqmm(formula, coded, weights = 2 * w, method = "mean", missing = 99))), coef(fit))
  expect_equal(nobs(aqmm(id ~ dose, rows, subset = x > 0.5, method = "mean")), sum(plain$x > 0.5, na.rm = TRUE))
  outside <- without_notes(list(
    with(rows, aqmm(asinh(y) ~ square(x), subset = w > 1, method = "mean")),
    aqmm(asinh(rows$y) ~ square(rows$x), subset = rows$w > 1, method = "mean")
  ))
  expected <- unname(coef(lm(asinh(y) ~ square(x), plain, subset = w > 1)))
  for (fit in outside) expect_equal(unname(coef(fit)), expected)
})

test_that("a term that depends on the other rows is found in any order of the rows, and no other is", {
  high <- function(v) v > median(v)
  halves <- function(v) ceiling(2 * rank(v) / length(v))
  winsorised <- function(v) pmin(v, quantile(v, 0.99))
  clipped <- function(v) pmin(v, mean(v) + 3 * sd(v))
  filled <- function(v) ifelse(is.na(v), mean(v, na.rm = TRUE), v)
  rowwise <- function(call, rows) is_rowwise(call, eval(call, rows), rows[all.vars(call)], environment())
  for (seed in 1:10) {
    rows <- transform(visits, gaps = replace(x, 7, NA))[withr::with_seed(seed, sample(320)), ]
    dependent <- expression(high(x), halves(x), winsorised(x), clipped(x), filled(gaps), x - ave(x, dose), cumsum(w))
    expect_false(any(vapply(dependent, rowwise, TRUE, rows)))
    own <- expression(pnorm(gaps), ifelse(gaps > 0.5, "a", "b"), interaction(dose, w), cbind(x, w), factor(w))
    expect_true(all(vapply(own, rowwise, TRUE, rows)))
  }
  needs_tool()
  expect_warning(predict(aqmm(y ~ high(x), visits, method = "mean"), visits[1:9, ]), "other rows", class = "aqmmr_note")
  expect_no_warning(predict(aqmm(y ~ poly(x, id, degree = 2), visits, method = "mean"), visits[50:59, ]))
})
