# From R's formula to the tool's. The tool gets all that it knows, since it can then draw and differentiate it.

summary_functions <- c("mean", "sd", "median", "min", "max", "range", "quantile")
basis_functions <- c("scale", "poly", "ns", "bs")
learning_functions <- c(summary_functions, basis_functions, "cut", "relevel")
smooth_functions <- c("s", "te", "ti", "t2")
label_functions <- c("I", "(", "c", "==", "!=", "%in%", "&", "|", "!", "ifelse", "is.na", "ordered", "as.ordered")
tool_functions <- c(
  summary_functions, basis_functions, label_functions, "+", "-", "*", "/", "^", "%%", "%/%", ":", "<", "<=", ">", ">=",
  "abs", "as.double", "as.factor", "as.integer", "as.numeric", "ceiling", "cos", "cut", "exp", "factor", "floor", "log",
  "log10", "log1p", "log2", "pmax", "pmin", "relevel", "seq", "sin", "sqrt"
)

# A call's function by name, or "".
head_of <- function(expression) {
  head <- if (is.call(expression)) expression[[1]]
  qualified <- is.call(head) && identical(head[[1]], quote(`::`))
  if (qualified && as.character(head[[2]]) %in% c("base", "mgcv", "splines", "stats")) head <- head[[3]]
  if (is.name(head)) as.character(head) else ""
}

# The same, if the tool has that function and the user has not defined another of its name.
tool_function <- function(expression, env) {
  head <- head_of(expression)
  if (!head %in% tool_functions) {
    return("")
  }
  found <- if (is.name(expression[[1]])) get0(head, env, mode = "function")
  home <- if (!is.null(found) && !isS4(found)) environment(found)
  if (is.null(home) || environmentName(home) %in% c("base", "splines", "stats")) head else ""
}

# Rebuilds the terms of a formula with `change` applied to each operand of + - * : and the like.
map_operands <- function(expression, change) {
  steps <- list()

  # A loop, since a sum of many columns would be too deep for recursion.
  while (head_of(expression) %in% c("+", "-", "*", ":") && length(expression) == 3) {
    steps <- c(list(as.list(expression)[-2]), steps)
    expression <- expression[[2]]
  }
  if (head_of(expression) %in% c("+", "-", "(")) {
    expression[[2]] <- map_operands(expression[[2]], change)
  } else {
    expression <- change(expression)
  }
  Reduce(function(left, step) as.call(list(step[[1]], left, map_operands(step[[2]], change))), steps, expression)
}

# The same for each variable, smooth and random term, through nesting and powers too.
map_terms <- function(expression, change) {
  map_operands(expression, function(operand) {
    sides <- switch(head_of(operand), "^" = 2, "/" = , "%in%" = 2:3)
    for (i in sides) operand[[i]] <- map_terms(operand[[i]], change)
    if (is.null(sides) && !is.numeric(operand)) change(operand) else operand
  })
}

term_parts <- function(expression) {
  parts <- list()
  map_terms(expression, function(part) parts[[length(parts) + 1]] <<- part)
  parts
}

is_bar <- function(expression) {
  head_of(expression) %in% c("|", "||")
}

# A smooth's variables, without its options.
smooth_variables <- function(smooth) {
  arguments <- as.list(smooth)[-1]
  unname(arguments[(names(arguments) %||% character(length(arguments))) %in% c("", "by")])
}

# A term's grouping columns. In s(x, id, bs = "fs") and s(id, x, bs = "re") they are the factors, or the lone variable.
grouping_columns <- function(part, data) {
  if (is_bar(part)) {
    return(all.vars(part[[3]]))
  }
  if (head_of(part) != "s" || !isTRUE(as.character(part$bs) %in% c("re", "fs"))) {
    return(character())
  }
  variables <- smooth_variables(replace(part, names(part) == "by", list(0)))
  variables <- Filter(Negate(is.numeric), variables)
  is_group <- function(own) head_of(own) %in% c("factor", "as.factor") || !is.numeric(data[[all.vars(own)[1]]])
  groups <- Filter(is_group, variables)
  unlist(lapply(if (length(groups) > 0) groups else variables[length(variables)], all.vars))
}

# As in the tool, the dot leaves out the grouping factors and the columns that options name.
expand_dot <- function(formula, data, reserved) {
  if (!"." %in% all.vars(formula[[3]])) {
    return(formula)
  }
  groups <- unlist(lapply(term_parts(formula[[3]]), grouping_columns, data))
  taken <- c("", all.vars(formula[[2]]), groups, reserved)
  columns <- names(data)[!fold(names(data)) %in% fold(taken)]
  others <- if (length(columns) > 0) sum_of(lapply(columns, as.name)) else 1
  formula[[3]] <- map_terms(formula[[3]], function(part) if (identical(part, quote(.))) others else part)
  formula
}

sum_of <- function(terms) {
  Reduce(function(left, term) call("+", left, term), terms)
}

formula_text <- function(formula) {
  plain <- function(part) {
    if (!is.call(part)) {
      return(part)
    }
    if (nzchar(head_of(part))) part[[1]] <- as.name(head_of(part))
    for (i in which(vapply(as.list(part), is.call, TRUE))) part[[i]] <- plain(part[[i]])
    part
  }
  formula <- call("~", plain(formula[[2]]), map_operands(formula[[3]], plain))
  paste(trimws(deparse(formula, width.cutoff = 500, control = "digits17")), collapse = " ")
}
