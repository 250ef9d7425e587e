# Times a curve for each subject in Aqmm and in mgcv's bam, in processor
# seconds on one thread, and compares their fits.
#   Rscript bench/subject-curves.R [SUBJECTS]     The tool is $AQMM, or aqmm.
suppressMessages(library(mgcv))
subjects <- as.integer(c(commandArgs(TRUE), 300)[1])
set.seed(1)
id <- rep(seq_len(subjects), each = 30)
x <- runif(length(id))
truth <- sin(5 * x) + rnorm(subjects)[id] + rnorm(subjects)[id] * cos(4 * x)
rows <- data.frame(
  id = factor(paste0("p", id)), x = x, y = truth + rnorm(length(id), 0, 0.5)
)
model <- "y ~ s(x) + s(x, id, bs = 'fs', k = 5)"
files <- tempfile(fileext = c(".csv", ".model", ".csv"))
write.csv(rows, files[1], row.names = FALSE)

aqmm <- function(...) {
  tool <- Sys.getenv("AQMM", "aqmm")
  stopifnot(system2(tool, shQuote(c(...)), stdout = FALSE) == 0)
}

report <- function(name, time, fitted) {
  cat(sprintf(
    "%s: %.2f s, root mean square error %.4f\n", name,
    time[["user.self"]] + time[["user.child"]], sqrt(mean((fitted - truth)^2))
  ))
}

time <- system.time(aqmm(
  "fit", files[1], "--formula", model, "--method", "mean", "--threads", "1",
  "--out", files[2]
))
aqmm("predict", files[2], files[1], "--out", files[3])
report("Aqmm", time, read.csv(files[3])$mean)
time <- system.time(
  fit <- suppressWarnings(bam(as.formula(model), data = rows, discrete = TRUE))
)
report("bam(discrete = TRUE)", time, fitted(fit))
