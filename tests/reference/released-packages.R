# Makes the RDS file with which the R package's tests open what release 0.1.0 saved. That release must be installed.
#   Rscript tests/reference/released-packages.R bindings/r/tests/testthat/released.rds
set.seed(1)
rows <- data.frame(id = rep(99991:100010, each = 5), x = c(NA, runif(99)), o = ordered(rep(c("a", "b", "c", "d"), 25)))
rows$job <- haven::labelled(rep(1:3, length.out = 100), c(none = 1, some = 2, full = 3))
rows$y <- sin(4 * rows$x) + as.integer(rows$o) + rnorm(20)[rows$id - 99990] + rnorm(100)
rows$id <- factor(as.double(rows$id))
fits <- suppressWarnings(list(
  aqmmr::aqmm(y ~ s(x, bs = cr, k = 5) + o + job + (1 | id), rows, tau = c(0.25, 0.75)),
  aqmmr::aqmm(y ~ . + (1 | id), rows, method = "mean")
))
models <- lapply(fits, function(fit) {
  list(
    fit = fit, coef = coef(fit), vcov = vcov(fit), residuals = residuals(fit),
    predicted = suppressWarnings(predict(fit, rows))
  )
})
saveRDS(list(rows = rows, models = models), commandArgs(TRUE), compress = "xz")
