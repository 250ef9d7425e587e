# The estimates, through R's usual generics.

print.aqmmr <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat("Call:", deparse(x$call, nlines = 10), "", sep = "\n")
  cat("Coefficients", if (length(x$tau) == 1 && !is.na(x$tau)) paste(" at tau =", x$tau), ":\n", sep = "")
  print(coef(x), digits = digits, ...)
  groups <- unique(records(x$results$fits[[1]]$randomEffects, c(group = "group", levels = "levels")))
  counts <- c(paste(nobs(x), "rows"), sprintf("%d levels of %s", groups$levels, groups$group))
  cat("\n", paste(counts, collapse = "; "), "\n", sep = "")
  if (!all(each_fit(x, "converged"))) cat("The fit did not converge.\n")
  invisible(x)
}

summary.aqmmr <- function(object, full = FALSE, ...) {
  warn_of_others(...)
  table <- extract(object, "coefficients")
  estimates <- as.matrix(table[c("estimate", "stdError", "statistic", "pValue")])
  dimnames(estimates) <- list(term_labels(table), c("Estimate", "Std. Error", "t value", "Pr(>|t|)"))
  reply <- call_tool("summary", list(full = full), object, heed = FALSE)
  structure(list(coefficients = estimates, text = text_lines(reply), notes = reply$notes), class = "summary.aqmmr")
}

print.summary.aqmmr <- function(x, ...) {
  warn_of_others(...)
  writeLines(c(x$text, if (length(x$notes) > 0) c("", paste("Note:", x$notes))))
  invisible(x)
}

text_lines <- function(reply) {
  strsplit(reply$text, "\n", fixed = TRUE)[[1]]
}

aqmm_table <- function(object, format = c("markdown", "latex", "csv", "text")) {
  format <- match.arg(format)
  require_model(object)
  reply <- call_tool("summary", list(format = setdiff(format, "text")), object, heed = FALSE)
  structure(text_lines(reply), format = format, class = c("aqmmr_table", "character"))
}

print.aqmmr_table <- function(x, ...) {
  warn_of_others(...)
  writeLines(x)
  invisible(x)
}

# Markdown and LaTeX become part of the document, and the others are shown as they are.
knit_table <- function(x, ...) {
  if (!attr(x, "format") %in% c("markdown", "latex")) {
    return(print(x))
  }
  packages <- if (attr(x, "format") == "latex") {
    list(structure(list(name = "booktabs", options = NULL, extra_lines = NULL), class = "latex_dependency"))
  }
  knitr::asis_output(paste(c("", "", x, "", ""), collapse = "\n"), meta = packages)
}

coef.aqmmr <- function(object, complete = TRUE, ...) {
  warn_of_others(...)
  fits <- lapply(object$results$fits, function(fit) records(fit$coefficients, estimate_fields[c("term", "estimate")]))
  kept <- complete | !is.na(fits[[1]]$estimate)
  by_tau(lapply(fits, function(fit) fit$estimate[kept]), fits[[1]]$term[kept], object$tau)
}

fixef.aqmmr <- function(object, ...) {
  coef(object, ...)
}

vcov.aqmmr <- function(object, tau = NULL, complete = TRUE, ...) {
  warn_of_others(...)
  table <- extract(object, "covariance", tau)
  all <- matrix(unlist(table[-(1:3)], use.names = FALSE), nrow(table), dimnames = rep(list(term_labels(table)), 2))
  kept <- complete | !is.na(table$estimate)
  all[kept, kept, drop = FALSE]
}

confint.aqmmr <- function(object, parm, level = 0.95, tau = NULL, ...) {
  refuse_others(...)
  table <- extract(object, "coefficients", tau, level)
  ends <- cbind(table$lower, table$upper)
  dimnames(ends) <- list(term_labels(table), paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 4), "%"))
  if (missing(parm)) {
    return(ends)
  }
  terms <- if (is.numeric(parm)) unique(table$term)[parm] else parm
  if (!all(terms %in% table$term)) refuse("The model has no coefficient ", toString(setdiff(terms, table$term)), ".")
  rows <- which(table$term %in% terms)
  ends[rows[order(match(table$tau[rows], table$tau), match(table$term[rows], terms))], , drop = FALSE]
}

sigma.aqmmr <- function(object, ...) {
  warn_of_others(...)
  if (!anyNA(object$tau)) refuse("A fit of quantiles has no one residual SD. summary() says what its scale depends on.")
  each_fit(object, "scale")
}

nobs.aqmmr <- function(object, ...) {
  warn_of_others(..., .harmless = "use.fallback")
  object$results$rows
}

formula.aqmmr <- function(x, fixed.only = FALSE, ...) { # nolint: object_name_linter. This is lme4's name.
  warn_of_others(..., .harmless = "env")
  if (!fixed.only) {
    return(x$formula)
  }
  is_random <- function(part) length(grouping_columns(part, x$source$frame)) > 0
  x$formula[[3]] <- map_terms(x$formula[[3]], function(part) if (is_random(part)) quote(.random.) else part)
  stats::update.formula(x$formula, . ~ . - .random.)
}

ranef.aqmmr <- function(object, ...) {
  refuse_others(...)
  table <- extract(object, "effects")
  groups <- split(table, factor(table$group, unique(table$group)))
  list_by_tau(tau = object$tau, lapply(3 + seq_along(object$tau), function(column) {
    lapply(groups, function(own) {
      in_order <- lapply(own[c("level", "term")], function(labels) factor(labels, unique(labels)))
      as.data.frame(tapply(own[[column]], unname(in_order), identity))
    })
  }))
}

VarCorr.aqmmr <- function(x, sigma = 1, ...) {
  warn_of_others(...)
  if (!identical(sigma, 1)) refuse("`sigma` does not apply: the variances are in the response's units.")
  list_by_tau(tau = x$tau, lapply(x$results$fits, function(fit) {
    matrices <- lapply(fit$randomEffects, function(own) {
      matrix(as.double(unlist(own$covariance)), length(own$terms), dimnames = rep(list(unlist(own$terms)), 2))
    })
    stats::setNames(matrices, make.unique(vapply(fit$randomEffects, `[[`, "", "group")))
  }))
}
