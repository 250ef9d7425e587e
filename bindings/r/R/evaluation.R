# Evaluating a term, a subset or a weight in R, with the meaning that the tool gives to each value.

in_data <- function(expression, data, env) {
  if (!is.language(expression)) {
    return(expression)
  }
  seen <- as_seen(expression, data, env)
  eval(expression, seen$data, seen$env)
}

# The `data`, and the `env` in which the expression finds what the data lacks.
as_seen <- function(expression, data, env) {
  names <- all.vars(expression)
  found <- function(name) tryCatch(get0(name, env), error = function(unset) NULL)
  outside <- lapply(stats::setNames(nm = setdiff(names, names(data))), found)
  outside <- lapply(Filter(function(own) is.data.frame(own) || (is.atomic(own) && length(own) > 0), outside), with_gaps)

  # A lone constant has been widened only if a column has. Otherwise it may be one of a column's own values.
  inside <- as.list(data)[intersect(names, names(data))]
  columns <- c(inside, outside[vapply(outside, NROW, 0) > 1])
  if (!identical(lapply(columns, without_widening, names), columns)) {
    if (length(inside) > 0) data[names(inside)] <- lapply(inside, without_widening, names)
    outside <- lapply(outside, without_widening, names)
  }
  operators <- stats::setNames(nm = intersect(comparisons, all.names(expression)))
  list(data = data, env = list2env(c(outside, lapply(operators, comparison, env)), parent = env))
}

comparisons <- c("==", "!=", "<", "<=", ">", ">=", "%in%")

comparison <- function(name, env) {
  operator <- get(name, env, mode = "function")
  function(left, right) {
    sides <- list(comparable(left, right), comparable(right, left))

    # match() would compare the bits of long integers with the values of other numbers.
    if (name == "%in%" && any(vapply(sides, inherits, TRUE, "integer64"))) sides <- lapply(sides, spell)
    operator(sides[[1]], sides[[2]])
  }
}

# Text beside a labelled column is a label, and beside a date-time it is in that column's zone.
comparable <- function(values, other) {
  if (is_text(values) && length(value_labels(other)) > 0) {
    codes <- label_codes(values, other)
    codes[is.na(codes)] <- suppressWarnings(as.double(as.character(values[is.na(codes)])))
    unknown <- values[is.na(codes) & !is.na(values)]
    if (length(unknown) > 0) {
      refuse("'", unknown[1], "' is none of the labels ", toString(names(value_labels(other)), 100), ".")
    }
    codes
  } else if (is_text(values) && inherits(other, "POSIXt")) {
    moments <- iso_moments(values, zone_of(other))
    replace(moments, is.na(moments), as.POSIXct(as.character(values[is.na(moments)]), zone_of(other)))
  } else {
    plain_integers(without_labels(values))
  }
}

single <- function(values) {
  readBin(writeBin(values, raw(), size = 4), "double", length(values), size = 4)
}

# As in the tool, numbers that were all widened from single precision mean their shortest decimals. Of a data frame,
# only the columns in `names` are wanted.
without_widening <- function(values, names) {
  if (is.data.frame(values)) {
    for (name in intersect(names, names(values))) values[[name]] <- without_widening(values[[name]], names)
    return(values)
  }
  if (!is_widened(values)) {
    return(values)
  }
  shortest <- numbers <- as.vector(unclass(values))
  for (digits in 9:6) {
    rounded <- signif(numbers, digits)
    places <- which(single(rounded) == numbers & (numbers != round(numbers) | abs(numbers) >= 1e10))
    shortest[places] <- rounded[places]
  }
  `attributes<-`(shortest, attributes(values))
}

# The first few values settle most columns. Halves, quarters and the like are short enough to have been typed.
is_widened <- function(values) {
  if (!is.double(values) || is_time(values) || inherits(values, "integer64")) {
    return(FALSE)
  }
  numbers <- as.vector(unclass(values))
  all_single <- function(own) all(single(own) == own, na.rm = TRUE)
  all_single(utils::head(numbers, 20)) && all_single(numbers) &&
    any(16 * numbers != round(16 * numbers) & signif(numbers, 10) != numbers, na.rm = TRUE)
}

# Most of R's functions read the bits of an integer64 as a double. It stays one only if a double would lose digits.
plain_integers <- function(values) {
  if (!inherits(values, "integer64")) {
    return(values)
  }
  load_bit64(list(values))
  numbers <- suppressWarnings(as.double(values))
  if (any(abs(numbers) >= 2^53, na.rm = TRUE)) values else `dim<-`(numbers, dim(values))
}

# After readRDS the package need not be loaded, and without its methods even indexing drops the class.
load_bit64 <- function(columns) {
  if (any(vapply(columns, inherits, TRUE, "integer64")) && !requireNamespace("bit64", quietly = TRUE)) {
    refuse("The data has numbers of class integer64, which need the package bit64.")
  }
}
