# Times calls of each package in a warm session: a small fit and prediction beside lmer's, and the cohort beside the
# tool's own run on its CSV. Each figure is a median, in milliseconds of wall time.
#   Rscript bench/package-time.R
# aqmmr and lme4 must be installed, and aqmm for the Python that $PYTHON names, or python3.
library(aqmmr)

milliseconds <- function(times, work) {
  once <- function() {
    start <- Sys.time()
    suppressMessages(suppressWarnings(work()))
    1000 * as.double(Sys.time() - start, units = "secs")
  }
  median(replicate(2 * times, once())[-seq_len(times)])
}

in_python <- "
import statistics, sys, timeit, warnings, aqmm, pandas
warnings.simplefilter('ignore')
path, formula, times, *tau = sys.argv[1:]
frame = pandas.read_csv(path)
fit = lambda: aqmm.fit(formula, frame, list(map(float, tau)))
result, new = fit(), frame[:3]
for work in fit, lambda: result.predict(new):
    print(1000 * statistics.median(timeit.repeat(work, number=1, repeat=2 * int(times))[int(times):]))
"

# A row for the fit, and one for the prediction of three rows.
time_packages <- function(path, formula, tau, times) {
  rows <- read.csv(path, stringsAsFactors = TRUE)
  fit <- function() aqmmr::aqmm(as.formula(formula), rows, tau, quiet = TRUE)
  model <- suppressWarnings(fit())
  new <- rows[1:3, ]
  in_r <- c(fit = milliseconds(times, fit), predict = milliseconds(times, function() predict(model, new, quiet = TRUE)))
  python <- processx::run(Sys.getenv("PYTHON", "python3"), c("-c", in_python, path, formula, times, tau))
  words <- c("fit", path, "--formula", formula, "--tau", paste(tau, collapse = ","), "--json", "--out", tempfile())
  process <- milliseconds(3, function() processx::run(aqmmr::aqmm_tool(), words))
  cbind(R = in_r, Python = scan(text = python$stdout, quiet = TRUE), process = c(process, NA))
}

path <- tempfile(fileext = ".csv")
set.seed(1)
small <- data.frame(id = rep(1:100, each = 10), x = runif(1000), z = rnorm(1000), g = gl(2, 500, labels = c("a", "b")))
small$y <- with(small, sin(4 * x) + z + (g == "b") + rnorm(100)[id] + z * rnorm(100, 0, 0.5)[id] + rnorm(1000))
write.csv(small, path, row.names = FALSE)
by_lmer <- function() lme4::lmer(y ~ splines::ns(x, 9) + z + g + (1 + z | id), small)
mixed <- by_lmer()
new <- small[1:3, ]
cat("1,000 rows, one quantile\n")
print(round(digits = 1, cbind(
  time_packages(path, "y ~ s(x, bs = cr) + z + g + (1 + z | id)", 0.9, 100),
  lmer = c(milliseconds(20, by_lmer), milliseconds(100, function() predict(mixed, new)))
)))

invisible(processx::run(aqmm_tool(), c("simulate", "cohort", "--out", path)))
formula <- paste(
  "counts ~ s(time, by = day) + s(bmi) + sex + ethnicity + income + reading + transport + cars + day + season +",
  "(0 + day + day:time | id)"
)
cat("\nThe cohort, five quantiles\n")
print(round(time_packages(path, formula, c(0.1, 0.5, 0.9, 0.95, 0.99), 3)))
