# Times a call of each package on the cohort beside the tool's own run on its CSV, as the median of five runs in turn.
#   Rscript bench/package-time.R [mean]
# aqmmr must be installed, and aqmm for the Python that $PYTHON names, or python3.
library(aqmmr)
path <- tempfile(fileext = ".csv")
invisible(processx::run(aqmm_tool(), c("simulate", "cohort", "--out", path)))
cohort <- read.csv(path, stringsAsFactors = TRUE)
formula <- paste(
  "counts ~ s(time, by = day) + s(bmi) + sex + ethnicity + income + reading + transport + cars + day + season +",
  "(0 + day + day:time | id)"
)
method <- c(commandArgs(TRUE), "anchored")[1]
tau <- if (method != "mean") c(0.1, 0.5, 0.9, 0.95, 0.99)

in_python <- "
import os, sys, warnings, aqmm, pandas
warnings.simplefilter('ignore')
frame = pandas.read_csv(sys.argv[1])
start = os.times()
aqmm.fit(sys.argv[2], frame, [float(tau) for tau in sys.argv[4:]] or None, method=sys.argv[3])
end = os.times()
print(end.elapsed - start.elapsed, sum(end[:4]) - sum(start[:4]))
"

seconds <- function(code) {
  taken <- system.time(suppressWarnings(code))
  c(wall = taken[["elapsed"]], processor = sum(taken[-3]))
}

words <- c("fit", path, "--formula", formula, "--method", method, "--json", "--out", tempfile())
if (!is.null(tau)) words <- c(words, "--tau", paste(tau, collapse = ","))
times <- replicate(5, cbind(
  tool = seconds(processx::run(aqmm_tool(), words)),
  R = seconds(aqmm(as.formula(formula), cohort, tau, method = method, quiet = TRUE)),
  Python = scan(quiet = TRUE, text = processx::run(
    Sys.getenv("PYTHON", "python3"), c("-c", in_python, path, formula, method, tau)
  )$stdout)
))
print(round(apply(times, 1:2, median), 2))
