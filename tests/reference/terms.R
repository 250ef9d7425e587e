# Writes terms.tsv: the coefficients' names and the predictions of lm and gam,
# inside and beyond the range of the data.
# Run `Rscript terms.R` in this folder. TermData.cs makes the same data.
library(mgcv)
library(splines)

make_data <- function(i) {
  x <- (i * 0.6180339887498949) %% 1
  z <- 10 * ((i * 0.4142135623730951) %% 1)
  w <- (i * 0.7320508075688772) %% 1
  id <- i %% 25
  noise <- (i * i * 0.7548776662466927) %% 1 - 0.5
  data.frame(
    x = x, z = z, w = w, dose = i %% 7,
    g = factor(c("a", "b", "c", "d")[1 + (i %/% 3) %% 4]),
    id = factor(paste0("p", id)),
    y = sin(4 * x + z^2 / 30) + cos(5 * w) * x + (i %/% 3) %% 4 * x^2 + noise,
    v = sin(5 * x) + sin(id) + cos(2 * id) * cos(4 * x) + noise
  )
}

fitted_rows <- make_data(1:600)
new_rows <- make_data(601:620)
new_rows$x[1:2] <- c(-0.1, 1.15)
new_rows$z[2:3] <- c(11, -0.5)

line <- function(kind, text, names, predictions) {
  paste(
    kind, text, paste(names, collapse = ";"),
    paste(signif(predictions, 10), collapse = " "),
    sep = "\t"
  )
}

linear <- function(text) {
  fit <- lm(as.formula(text), fitted_rows)
  line(
    "lm", text, paste(names(coef(fit)), signif(coef(fit), 10), sep = "#"),
    suppressWarnings(predict(fit, new_rows))
  )
}

additive <- function(text, kind = "gam") {
  fit <- suppressWarnings(
    mgcv::gam(as.formula(text), data = fitted_rows, method = "REML")
  )
  labels <- vapply(fit$smooth, function(smooth) smooth$label, "")
  line(kind, text, labels, predict(fit, new_rows))
}

linear_terms <- c(
  "poly(x, 4) + poly(z, 2, raw = TRUE) + poly(w, 1)",
  "poly(log(z + 1), degree = 2) * g",
  "ns(x, df = 4) * g + ns(z) + ns(w, 2)",
  "0 + ns(x, 5, intercept = TRUE)",
  "ns(z, knots = c(3, 6), Boundary.knots = c(1, 9))",
  "ns(z, df = 3, Boundary.knots = c(1, 9))",
  "bs(x, df = 6) + bs(z) + bs(w, knots = c(0.3, 0.6), degree = 1)",
  "bs(z, df = 5, degree = 2):w",
  "scale(z) + scale(x, center = FALSE) + scale(w, center = 1, scale = 2)",
  "x + offset(2 * z) + offset(log(w))",
  "I(x > 0.5) * w + I(g == 'b' & z < 3) + (dose >= 5)",
  "I(!(x > 0.2) | g != 'a') + I(g %in% c('b', 'c')) + I(dose %in% 2:3)",
  "I(z * (x > 0.5)) + I(dose %% 2) + I(dose %/% 3) + as.numeric(g == 'c')",
  "cut(x, c(-Inf, 0.3, 0.6, Inf)) + cut(w, 0:4 / 4, right = FALSE)",
  "cut(dose, seq(0, 6, by = 2), include.lowest = TRUE)",
  "cut(1000 * z, c(-1000, 1234.5, 1235.5, 6000, Inf))",
  "cut(w, c(0, 0.5, 1), labels = c('low', 'high'))",
  "pmax(z - 5, 0) + pmin(x, w, 0.5) + ifelse(g == 'a', x, -w)",
  "ifelse(x > 0.5, 'late', 'early') + factor(dose > 2)",
  "sin(2 * pi * x) + relevel(g, ref = 'c') + relevel(factor(dose), 3):w",
  "ordered(dose) + as.ordered(g) * x",
  "0 + ordered(g, levels = c('d', 'b', 'a', 'c')) + factor(dose, 6:0)",
  ". - id - v + I(x^2)"
)

smooth_terms <- c(
  "te(x, z)",
  "te(x, z, bs = c('tp', 'ps'), k = c(6, 5))",
  "te(x, w, bs = c('cr', 'cc'))",
  "te(x, z, w, k = 3)",
  "te(x, w, z, d = c(2, 1), k = c(10, 4))",
  "g + te(x, z, by = g, k = 4)",
  "te(x, z, by = w)",
  "te(x, z, fx = TRUE, k = 4)",
  "te(x, z, fx = c(TRUE, FALSE), k = 4)",
  "s(x) + s(z) + ti(x, z)",
  "ti(x) + ti(z, bs = 'tp') + ti(x, z, bs = c('ps', 'tp'))",
  "s(x, z)",
  "g + s(x, w, by = g, k = 12)",
  "s(x, z, w, k = 25)",
  "s(x, k = 5, fx = TRUE) + s(z, w, k = 8, fx = TRUE)",
  "g + s(x) + s(x, by = ordered(g)) + offset(w)",
  "s(x, sp = 0.5) + s(z, bs = 'cr', sp = 20) + s(w)",
  "s(x, bs = 'ps', sp = 3) + s(w, bs = 'cc', sp = 100)",
  "s(x, by = z, sp = 2)",
  "s(x, z, sp = 0.01)",
  "te(x, z, sp = c(1, 10))",
  "te(x, z, bs = c('tp', 'ps'), sp = c(-1, 10))",
  "ti(x, z, bs = c('cr', 'tp'), sp = c(3, 1))"
)

writeLines(c(
  vapply(paste("y ~", linear_terms), linear, ""),
  vapply(paste("y ~", smooth_terms), additive, ""),
  additive("v ~ s(x) + s(id, bs = 're') + s(id, x, bs = 're')", "re"),
  additive("v ~ s(x) + s(g, id, bs = 're')", "re"),
  additive("v ~ s(x) + s(x, id, bs = 'fs', k = 5)", "fs"),
  additive("v ~ s(x) + s(id, x, bs = 'fs', k = 6, xt = 'cr')", "fs")
), "terms.tsv")
