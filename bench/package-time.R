# Times a fit, and the prediction of three rows, from each package in a warm session. The data is small, with lmer's
# times beside it, or else the cohort. Processor time counts the engine's too.
#   Rscript bench/package-time.R [cohort]
# It needs Linux, aqmmr, lme4 and ps, and aqmm for the Python that $PYTHON names, or python3.
library(aqmmr)

# The mean milliseconds of so many calls, after as many to warm up.
time_calls <- function(times, work) {
  clocks <- function() {
    processes <- c(list(ps::ps_handle()), ps::ps_children(ps::ps_handle()))
    c(wall = as.double(Sys.time()), processor = sum(sapply(processes, ps::ps_cpu_times)[1:2, ]))
  }
  calls <- function() suppressMessages(suppressWarnings(for (i in seq_len(times)) work()))
  calls()
  start <- clocks()
  calls()
  (clocks() - start) * 1000 / times
}

in_python <- "
import os, sys, time, warnings, aqmm, numpy, pandas
warnings.simplefilter('ignore')
path, formula, fits, *tau = sys.argv[1:]
frame = pandas.read_csv(path)
fit = lambda: aqmm.fit(formula, frame, list(map(float, tau)))
result, new = fit(), frame[:3]
def clocks():
    ticks = open(f'/proc/{aqmm._engine._idle[0].process.pid}/stat').read().rpartition(')')[2].split()[11:13]
    return numpy.array([time.monotonic(), time.process_time() + sum(map(int, ticks)) / os.sysconf('SC_CLK_TCK')])
for times, work in (int(fits), fit), (200, lambda: result.predict(new)):
    for _ in range(2):
        start = clocks()
        for _ in range(times):
            work()
    print(*(clocks() - start) * 1000 / times)
"

path <- tempfile(fileext = ".csv")
is_small <- length(commandArgs(TRUE)) == 0
if (is_small) {
  set.seed(1)
  rows <- data.frame(id = rep(1:100, each = 10), x = runif(1000), z = rnorm(1000), g = gl(2, 500, labels = c("a", "b")))
  rows$y <- with(rows, sin(4 * x) + z + (g == "b") + rnorm(100)[id] + z * rnorm(100, 0, 0.5)[id] + rnorm(1000))
  write.csv(rows, path, row.names = FALSE)
  formula <- y ~ s(x, bs = cr) + z + g + (1 + z | id)
} else {
  invisible(processx::run(aqmm_tool(), c("simulate", "cohort", "--out", path)))
  formula <- counts ~ s(time, by = day) + s(bmi) + sex + ethnicity + income + reading + transport + cars + day +
    season + (0 + day + day:time | id)
}
tau <- if (is_small) 0.9 else c(0.1, 0.5, 0.9, 0.95, 0.99)
fits <- if (is_small) 50 else 3
rows <- read.csv(path, stringsAsFactors = TRUE)
new <- rows[1:3, ]

time_both <- function(fit, ...) {
  model <- suppressWarnings(fit())
  c(fit = time_calls(fits, fit), predict = time_calls(200, function() predict(model, new, ...)))
}
times <- rbind(R = time_both(function() aqmm(formula, rows, tau, quiet = TRUE), quiet = TRUE))
aqmm_stop()
python <- processx::run(Sys.getenv("PYTHON", "python3"), c("-c", in_python, path, deparse1(formula), fits, tau))
times <- rbind(
  times,
  Python = scan(text = python$stdout, quiet = TRUE),
  lmer = if (is_small) time_both(function() lme4::lmer(y ~ splines::ns(x, 9) + z + g + (1 + z | id), rows))
)
print(round(times, 1))
