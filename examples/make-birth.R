# Writes birth.csv: invented heights (cm) of 200 children from birth to 18. No
# real child is in it. It prints the true 3rd, 50th and 97th centiles of boys.
# Run from this folder with: Rscript make-birth.R
planned <- c(0, 0.25, 0.5, 1, 1.5, 2, 3, 5, 7, 9, 11, 12, 13, 14, 15, 16, 18)

children <- function(n) {
  data.frame(
    id = seq_len(n), male = seq_len(n) %% 2 == 0, newborn = rnorm(n),
    size = rnorm(n), tempo = rnorm(n, sd = 0.9), spurt = rnorm(n)
  )
}

# Infancy, childhood and puberty each add their part. A child who matures early
# is tall for a while, so heights vary most during the spurt.
height <- function(child, age) {
  puberty <- plogis((age - ifelse(child$male, 13.6, 11.7) - child$tempo) / 0.8)
  50 + 0.8 * child$male + 1.8 * child$newborn +
    (21 + 1.2 * child$size) * (1 - exp(-1.5 * age)) +
    (81 + 4 * child$size) * (1 - exp(-age / 9 - (age / 13)^4)) +
    (ifelse(child$male, 26, 13) + 2 * child$spurt) * puberty +
    rnorm(length(age), sd = 0.6)
}

set.seed(1)
visits <- merge(children(200), data.frame(planned))
visits <- visits[runif(nrow(visits)) < 0.75, ]
visits$age <- round(visits$planned * runif(nrow(visits), 0.96, 1.04), 2)
visits$height <- round(height(visits, visits$age), 1)
visits$sex <- ifelse(visits$male, "male", "female")
visits <- visits[order(visits$id, visits$age), c("id", "sex", "age", "height")]
write.csv(visits, "birth.csv", row.names = FALSE, quote = FALSE)

boys <- subset(children(400000), male)
for (age in c(0, 1, 5, 10, 14, 18)) {
  heights <- height(boys, rep(age, nrow(boys)))
  cat(age, round(quantile(heights, c(0.03, 0.5, 0.97)), 1), "\n")
}
