# Writes growth.csv: invented heights (cm) of 120 children, measured on several
# visits between the ages of 2 and 18. No real child is in it.
# Run from this folder with: Rscript make-growth.R
set.seed(1)
children <- 120
sex <- rep(c("female", "male"), length.out = children)

# Each child is taller or shorter throughout, and grows faster or slower.
size <- rnorm(children, sd = 2)
pace <- 0.04 * size + rnorm(children, sd = 0.2)

id <- rep(seq_len(children), sample(5:10, children, replace = TRUE))
age <- round(runif(length(id), 2, 18), 1)
age <- age[order(id, age)]
male <- sex[id] == "male"

# Childhood growth slows steadily, and a spurt comes two years later in boys.
spurt <- ifelse(male, 27, 15) * plogis((age - ifelse(male, 13.6, 11.4)) / 0.85)
typical <- 151 - 64 * exp(-(age - 2) / 7 - ((age - 2) / 11)^3) + spurt

# Departures from a child's own curve are skewed to the right and grow with age.
noise <- (0.6 + 0.13 * age) * (rgamma(length(id), shape = 6) - 6) / sqrt(6)
height <- round(typical + size[id] + pace[id] * age + noise, 1)

growth <- data.frame(id, sex = sex[id], age, height)
write.csv(growth, "growth.csv", row.names = FALSE, quote = FALSE)
