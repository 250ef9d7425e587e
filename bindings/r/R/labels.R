# haven's labelled columns.

# The labels that haven read from Stata, SPSS or SAS. As in the tool's own reader, only numbers have them.
value_labels <- function(values) {
  labels <- if (inherits(values, "haven_labelled")) attr(values, "labels", exact = TRUE)
  if (is.numeric(labels)) labels[is.finite(labels) & nzchar(trimws(names(labels)))]
}

# The codes alone. haven's own methods know SPSS's missing values, but after readRDS it need not be loaded.
without_labels <- function(values) {
  if (!inherits(values, "haven_labelled")) {
    return(values)
  }
  codes <- as.vector(unclass(values))
  range <- attr(values, "na_range")
  missing <- codes %in% attr(values, "na_values") | if (is.null(range)) FALSE else codes >= range[1] & codes <= range[2]
  replace(codes, which(missing), NA)
}

# Codes with the labels of the column `like`. Unless haven is loaded, indexing drops them.
with_labels <- function(codes, like) {
  if (inherits(like, "haven_labelled")) `attributes<-`(codes, attributes(unname(like))) else codes
}
