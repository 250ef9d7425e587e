# Cross-validates growth references from Aqmm, GAMLSS and mgcv's shash on the
# data of the package gamlss.data. Only the last two are given a power of age.
#   Rscript bench/growth-references.R [METHOD...]   The tool is $AQMM, or aqmm.
taus <- c(0.03, 0.1, 0.5, 0.9, 0.97)
sets <- list(
  bmi = with(gamlss.data::dbbmi, data.frame(y = bmi, age, x = age^0.38)),
  head = with(gamlss.data::db, data.frame(y = head, age, x = age^0.33)),
  triceps = with(gamlss.data::triceps, data.frame(y = tricep, age = Age, x = Age))
)

aqmm <- function(...) {
  tool <- Sys.getenv("AQMM", "aqmm")
  stopifnot(system2(tool, shQuote(c(...)), FALSE, FALSE) == 0)
}

# Each method fits some rows. Its result gives new rows' quantiles, then their z.
methods <- list(
  aqmm = function(rows) {
    files <- tempfile(fileext = c(".csv", ".model", ".csv"))
    write.csv(rows, files[1], row.names = FALSE)
    aqmm(
      "fit", files[1], "--formula", "y ~ s(age)", "--threads", "1",
      "--tau", paste(taus, collapse = ","), "--out", files[2]
    )
    function(new) {
      write.csv(new, files[1], row.names = FALSE)
      aqmm(
        "predict", files[2], files[1], "--level", "population", "--centile",
        "--out", files[3]
      )
      as.matrix(read.csv(files[3])[c(paste0("q", taus), "z")])
    }
  },
  gamlss = function(rows) {
    suppressMessages(library(gamlss))
    fit <- gamlss::gamlss(
      y ~ pb(x), ~ pb(x), ~ pb(x), ~x,
      family = "BCTo", data = rows, trace = FALSE
    )
    function(new) {
      at <- gamlss::predictAll(fit, newdata = new["x"], data = rows)
      at <- at[c("mu", "sigma", "nu", "tau")]
      quantile_at <- function(tau) do.call(gamlss.dist::qBCTo, c(tau, at))
      ranks <- do.call(gamlss.dist::pBCTo, c(list(new$y), at))
      cbind(sapply(taus, quantile_at), qnorm(ranks))
    }
  },
  shash = function(rows) {
    fit <- mgcv::gam(
      list(y ~ s(x, k = 20), ~ s(x), ~ s(x), ~ s(x)),
      family = mgcv::shash(), data = rows, optimizer = "efs"
    )
    function(new) {
      at <- predict(fit, new, type = "response")
      quantile_at <- function(tau) fit$family$qf(rep(tau, nrow(new)), at, 1, 1)
      ranks <- fit$family$cdf(new$y, at, 1, 1, FALSE)
      cbind(sapply(taus, quantile_at), qnorm(pmin(pmax(ranks, 1e-15), 1 - 1e-15)))
    }
  }
)

skewness <- function(z) mean((z - mean(z))^3) / mean((z - mean(z))^2)^1.5

wanted <- commandArgs(TRUE)
for (method in if (length(wanted)) wanted else names(methods)) {
  for (name in names(sets)) {
    rows <- sets[[name]]
    set.seed(1)
    folds <- sample(rep_len(1:5, nrow(rows)))
    told <- matrix(0, nrow(rows), length(taus) + 1)
    seconds <- 0
    for (fold in 1:5) {
      time <- system.time(model <- methods[[method]](rows[folds != fold, ]))
      seconds <- seconds + sum(time[-3]) / 5
      told[folds == fold, ] <- model(rows[folds == fold, ])
    }
    miss <- rows$y - told[, seq_along(taus)]
    loss <- mean(miss * (rep(taus, each = nrow(rows)) - (miss < 0)))
    bands <- cut(rank(rows$age), min(8, nrow(rows) %/% 200))
    skew <- max(abs(tapply(told[, ncol(told)], bands, skewness)))
    cat(sprintf(
      "%s, %s: check loss %.5f, worst skewness %.2f, %.2f s a fit\n",
      method, name, loss, skew, seconds
    ))
  }
}
