# Writes splines.tsv: mgcv's REML fits, inside and beyond the range of the data.
# Run `Rscript splines.R` in this folder. SplineData.cs makes the same data.
library(mgcv)

make_data <- function(shape) {
  i <- seq_len(switch(shape, many = 2000, more = 6000, 300))
  u <- (i * 0.6180339887498949) %% 1
  x <- switch(shape,
    skewed = exp(5 * u),
    tied = floor(14 * u^2),
    few = floor(7 * u),
    10 * u
  )
  noise <- (i * i * 0.7548776662466927) %% 1 - 0.5
  data.frame(x = x, y = sin(2 * pi * u) + 0.4 * cos(6 * pi * u) + noise)
}

reference <- function(shape, bs, k = -1, knots = NULL) {
  data <- make_data(shape)
  fit <- mgcv::gam(y ~ s(x, bs = bs, k = k),
    data = data, method = "REML", knots = if (!is.null(knots)) list(x = knots)
  )
  share <- c(-1.3, -0.2, 0, 0.01, 0.07, 0.23, 0.5, 0.81, 0.98, 1, 1.1, 2.4)
  at <- min(data$x) + share * diff(range(data$x))
  listed <- if (!is.null(knots)) sprintf(", knots=c(%s)", toString(knots))
  paste(
    shape, paste0("s(x, bs=", bs, ", k=", k, listed, ")"),
    signif(sum(fit$edf), 12),
    paste(signif(predict(fit, data.frame(x = at)), 9), collapse = " "),
    sep = "\t"
  )
}

cases <- expand.grid(
  shape = c("even", "skewed", "tied"), bs = c("tp", "cr", "ps", "cc"),
  stringsAsFactors = FALSE
)
writeLines(c(
  mapply(reference, cases$shape, cases$bs),
  mapply(reference, "even", c("tp", "cr", "ps", "cc"), c(3, 3, 4, 4)),
  mapply(reference, "few", c("tp", "cr", "ps", "cc"), 7),
  mapply(reference, "many", c("tp", "cr", "ps", "cc"), 50),
  reference("few", "tp", 6),
  reference("many", "tp"),
  reference("many", "tp", 100),
  reference("skewed", "tp", 30),
  reference("more", "cr"),
  reference("even", "tp", 5, c(1, 2, 2.5, 4, 5, 7, 8, 9)),
  reference("even", "cr", 6, c(1, 2, 4, 5, 7, 9)),
  reference("even", "ps", 12, c(-1, 12)),
  reference("even", "ps", 8, seq(-6, 16, by = 2)),
  reference("even", "cc", 6, c(1, 2, 4, 5, 7, 9)),
  reference("tied", "cc", 8, c(0, 14)),
  reference("tied", "cc", 8, c(-0.5, 13.5))
), "splines.tsv")
