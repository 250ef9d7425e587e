# Writes trial.csv: invented symptom scores of 600 patients in two arms, at four
# planned visits, of whom some drop out. No real patient is in it. It prints the
# differences that the arms would show at week 12 if no one left.
# Run from this folder with: Rscript make-trial.R
weeks <- c(0, 4, 8, 12)

# The drug relieves two fifths of the patients, and does nothing for the rest.
scores <- function(treated) {
  n <- length(treated)
  error <- matrix(rnorm(4 * n), n)
  for (visit in 2:4) {
    error[, visit] <- 0.5 * error[, visit - 1] + sqrt(0.75) * error[, visit]
  }
  relief <- outer(treated & runif(n) < 0.4, 1.5 * weeks)
  50 + rnorm(n, sd = 8) + 6 * error - relief
}

set.seed(1)
treated <- rep(c(FALSE, TRUE), 300)
score <- round(scores(treated), 1)

# A high score makes a patient leave before the next visit, most of all on the
# drug, whose side effects are then not worth bearing.
leaves <- runif(3 * 600) < plogis(-3 + 2 * treated + (score[, 1:3] - 50) / 7)
seen <- cbind(TRUE, t(apply(!leaves, 1, cumprod)) > 0)

trial <- data.frame(
  id = rep(seq_along(treated), each = 4),
  arm = rep(ifelse(treated, "drug", "control"), each = 4),
  week = weeks, score = c(t(score))
)
write.csv(trial[c(t(seen)), ], "trial.csv", row.names = FALSE, quote = FALSE)

last <- function(treated) {
  quantile(scores(rep(treated, 1e6))[, 4], c(0.1, 0.5, 0.9))
}
print(round(last(TRUE) - last(FALSE), 1))
