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

summary.aqmmr <- function(object, ...) {
  table <- extract(object, "coefficients")
  estimates <- as.matrix(table[c("estimate", "stdError", "statistic", "pValue")])
  dimnames(estimates) <- list(term_labels(table), c("Estimate", "Std. Error", "t value", "Pr(>|t|)"))
  structure(class = "summary.aqmmr", list(
    coefficients = estimates, text = aqmm_table(object, "text"), notes = as.character(object$results$notes)
  ))
}

print.summary.aqmmr <- function(x, ...) {
  writeLines(c(x$text, if (length(x$notes) > 0) c("", paste("Note:", in_r_terms(x$notes)))))
  invisible(x)
}

aqmm_table <- function(object, format = c("markdown", "latex", "csv", "text")) {
  format <- match.arg(format)
  with_scratch(function(scratch) {
    run_tool(c("summary", model_path(object, scratch)), list(format = setdiff(format, "text")), notes = FALSE)
  })
}

coef.aqmmr <- function(object, ...) {
  table <- fit_records(object, "coefficients", estimate_fields)
  by_tau(table$estimate, table$term[seq_len(nrow(table) / length(object$tau))], object$tau)
}

fixef.aqmmr <- function(object, ...) {
  coef(object)
}

vcov.aqmmr <- function(object, tau = NULL, ...) {
  table <- extract(object, "covariance", tau)
  matrix(unlist(table[-(1:3)], use.names = FALSE), nrow(table), dimnames = rep(list(term_labels(table)), 2))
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

nobs.aqmmr <- function(object, ...) {
  object$results$rows
}

formula.aqmmr <- function(x, ...) {
  x$formula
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
  list_by_tau(tau = x$tau, lapply(x$results$fits, function(fit) {
    matrices <- lapply(fit$randomEffects, function(own) {
      matrix(as.double(unlist(own$covariance)), length(own$terms), dimnames = rep(list(unlist(own$terms)), 2))
    })
    stats::setNames(matrices, make.unique(vapply(fit$randomEffects, `[[`, "", "group")))
  }))
}
