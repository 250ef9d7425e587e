# Writes contrasts.tsv: the columns of model.matrix, each with a checksum.
# Run `Rscript contrasts.R [random formulas]` in this folder.
# ContrastsTests.cs makes the same data.
i <- 1:60
data <- data.frame(
  a = c("p", "q")[i %% 2 + 1], b = c("r", "s", "t")[i %% 3 + 1],
  g = (i %/% 7) %% 3, x = i %% 7 + 1, z = i %% 5 + 2
)
data[["my var"]] <- i %% 4

reference <- function(text) {
  design <- model.matrix(as.formula(paste("~", text)), data)
  sums <- signif(colSums(design * sqrt(i)), 9)
  paste(c(text, rbind(colnames(design), sums)), collapse = "\t")
}

random_terms <- function(depth) {
  if (depth == 0 || runif(1) < 0.2) {
    return(sample(c("a", "b", "factor(g)", "x", "z"), 1))
  }
  operator <- sample(c(" + ", " + ", ":", ":", "*", "/", " %in% "), 1)
  text <- paste0(random_terms(depth - 1), operator, random_terms(depth - 1))
  if (runif(1) < 0.4) paste0("(", text, ")") else text
}

random_formula <- function() {
  tail <- sample(c("", "", " - 1", " + 0", " - a", " - x", " - a:b"), 1)
  paste0(random_terms(2), tail)
}

chosen <- c(
  "1", "a * x", "a:b", "0 + a + a:x", "0 + x + a:x", "0 + a:b + x:z",
  "0 + x:a + b:z", "b:a + a", "a/b/x", "(a + b)/x", "(a + b):x", "-1 + b + a",
  "(a + b + x)^2", "(x + a + z + b)^3 - a:b", "(a + b:x + z)**2", "a - a + b:a",
  "0 + a + 1", "a - 0", "x - (z - 1)", "x + -1", "-x + z", "a:x + a:x:b + x:b",
  "as.factor(g) * log(x)", "`my var`:`a` + sqrt(`my var`)",
  "I(x/1e4) + I(x / 100000) + I(x*0.0001) + I(x*.001) + I(x+123456.789)",
  "I(-x^2) + I(2^-x) + I(x^2^.5) + I((x-z)/(x+1L)) + I(x-z-1) + I(x/z*2)",
  "log(x, 2) + log(x,base=3) + log2(z) + log10(z) + log1p(x) + exp(-x)",
  "abs(x-4) + sin(x) + cos(z*0.12345678901234567) + (x) + I(x*1.5e-20)"
)
set.seed(1)
count <- as.integer(c(commandArgs(trailingOnly = TRUE), 40)[1])
formulas <- unique(c(chosen, replicate(count, random_formula())))
writeLines(vapply(formulas, reference, ""), "contrasts.tsv")
