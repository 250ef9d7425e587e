# Value labels and the codes that mean a missing value, as haven reads them.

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

# R's functions see SPSS's missing values and the cells of `missing` as data, so they become NA before any is called.
# For the same reason, bit64's integers become plain numbers.
with_gaps <- function(values, markers = NULL) {
  if (is.data.frame(values)) {
    columns <- unclass(values)
    marked <- if (is.null(markers)) which(vapply(columns, is.object, TRUE)) else seq_along(columns)
    columns[marked] <- lapply(columns[marked], with_gaps, markers)
    return(`oldClass<-`(columns, oldClass(values)))
  }
  values <- plain_integers(values)
  if (inherits(values, "haven_labelled_spss")) values <- with_labels(without_labels(values), values)
  if (is.null(markers) || is_time(values) || !is.atomic(values)) {
    return(values)
  }
  codes <- without_labels(values)
  labels <- value_labels(values)
  if (is.numeric(codes)) markers <- c(suppressWarnings(as.double(markers)), labels[names(labels) %in% markers])
  with_labels(replace(codes, codes %in% markers, NA), values)
}

# A column of labels as the codes of the labelled column `fitted`, if it has no other values.
as_codes <- function(values, fitted) {
  codes <- label_codes(values, fitted)
  if (length(codes) == 0 || anyNA(codes[!is.na(values)])) values else with_labels(codes, fitted)
}

# The code for each text, or NA if it is none of the column's labels.
label_codes <- function(text, column) {
  labels <- value_labels(column)
  if (length(labels) == 0) {
    return(NULL)
  }
  names <- trimws(names(labels))
  text <- trimws(text)
  for (shared in intersect(names[duplicated(names)], text)) {
    refuse("The label '", shared, "' belongs to the codes ", toString(labels[names == shared]), ". Give the code.")
  }
  unname(labels[match(text, names)])
}
