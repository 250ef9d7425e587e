# Writes survey-data.csv, a generated survey, and survey.tsv, the fits of R's
# survey package to it. Run `Rscript survey.R` in this folder.
library(survey)

set.seed(19880301)
n <- 400
sizes <- c(2, 2, 3, 4, 2, 5, 3, 2, 4, 3)
unit <- sort(c(1:30, sample(30, n - 30, replace = TRUE)))
d <- data.frame(
  stratum = paste0("h", rep(seq_along(sizes), sizes))[unit],
  unit = paste0("u", unit),
  psu = sequence(sizes)[unit],
  x = round(rnorm(n) + rnorm(30)[unit], 3),
  g = sample(c("a", "b", "c"), n, replace = TRUE)
)
d$y <- round(
  1 + d$x * rnorm(30, 2, 0.5)[unit] + (d$g == "c") + rnorm(30)[unit] +
    rnorm(10)[factor(d$stratum)] + rt(n, 6),
  3
)
d$w <- round(1000 * exp(rnorm(30, sd = 0.5)[unit] + 0.1 * d$y + runif(n)), 1)

# A domain that leaves one stratum with a single unit, and another with none.
inside <- d$x > -1 & !d$unit %in% c("u1", "u3", "u4")
d$domain <- d$w * inside
write.csv(d, "survey-data.csv", row.names = FALSE, quote = FALSE)

numbers <- function(values) paste(signif(values, 10), collapse = " ")
line <- function(cluster, strata, weights, design) {
  fit <- survey::svyglm(y ~ x + g, design)
  paste(cluster, strata, weights, numbers(coef(fit)), numbers(survey::SE(fit)),
    survey::degf(design),
    sep = "\t"
  )
}
design <- function(...) svydesign(..., data = d)
full <- design(~unit, strata = ~stratum, weights = ~w)
writeLines(c(
  line("unit", "stratum", "w", full),
  line("stratum:psu", "stratum", "w", design(
    ~psu, strata = ~stratum, weights = ~w, nest = TRUE
  )),
  line("unit", "stratum", "domain", subset(full, inside)),
  line("unit", "stratum", "", design(~unit, strata = ~stratum, weights = ~1)),
  line("unit", "", "w", design(~unit, weights = ~w)),
  line("", "stratum", "w", design(~1, strata = ~stratum, weights = ~w)),
  line("", "", "w", design(~1, weights = ~w))
), "survey.tsv")
