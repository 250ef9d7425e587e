# Usage: Rscript peer.R quantreg|bam|lmer|nlme DATA FORMULA. Each line of standard input gives a tau, and gets back
# the seconds of the fit alone. With "export PACKAGE::NAME CSV", it writes one of R's data sets.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
if (peer == "export") {
  write.csv(eval(str2lang(arguments[2])), arguments[3], row.names = FALSE)
  quit()
}

rows <- read.csv(arguments[2], stringsAsFactors = TRUE)
model <- as.formula(arguments[3])
fit <- switch(peer,
  quantreg = {
    design <- mgcv::gam(model, data = rows, fit = FALSE)
    loadNamespace("quantreg")
    function(tau) quantreg::rq.fit(design$X, design$y, tau = tau, method = "pfn")
  },
  bam = {
    rows$id <- factor(rows$id)
    loadNamespace("mgcv")
    function(tau) mgcv::bam(model, data = rows, discrete = TRUE, nthreads = parallel::detectCores())
  },
  lmer = {
    loadNamespace("lme4")
    function(tau) lme4::lmer(model, data = rows)
  },
  nlme = {
    loadNamespace("nlme")
    function(tau) nlme::lme(model, rows, random = ~ 1 | id, correlation = nlme::corCAR1(form = ~ t | id))
  }
)

set.seed(1)
input <- file("stdin", "r")
cat("ready\n")
while (length(tau <- readLines(input, 1)) > 0) {
  cat(system.time(suppressWarnings(suppressMessages(fit(as.numeric(tau)))))[["elapsed"]], "\n")
}
