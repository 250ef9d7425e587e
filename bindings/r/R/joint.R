# Other packages' joint tests. Their hooks take degrees of freedom but no scaling of the statistic, which the tool's
# own tests have, so the most that can be done is to warn.

has_robust_errors <- function(object) {
  !all(each_fit(object, "errors") %in% c("model", NA))
}

# With a covariance from few clusters, the statistic follows Hotelling's distribution and not F. As with Bradley's
# criterion, a test is too liberal if it rejects half as often again as it should.
note_joint_test <- function(rank, degrees, robust) {
  if (!robust || !isTRUE(rank > 1) || !is.finite(degrees)) {
    return()
  }
  left <- degrees - rank + 1
  critical <- stats::qf(0.95, rank, degrees) * left / degrees
  size <- if (left >= 1) stats::pf(critical, rank, left, lower.tail = FALSE) else 1
  if (size > 1.5 * 0.05) {
    note(
      "joint-test-unscaled", "This joint test of ", rank, " hypotheses lacks Hotelling's scaling, so with ",
      round(degrees, 1), " degrees of freedom its p-value is too small. Use anova(fit, test = \"terms\"), or see ",
      "?tidy.aqmmr to correct it."
    )
  }
}

# The hooks are not told what they are called for, so this looks for a variable of the package's running functions.
# It is NULL if there is none, as it would be after a change to that package.
running_value <- function(package, name) {
  for (frame in rev(sys.frames())) {
    if (environmentName(topenv(frame)) == package && exists(name, frame, inherits = FALSE)) return(frame[[name]])
  }
}

margins_joint_rank <- function() {
  if (!is.null(running_value("marginaleffects", "joint_index"))) running_value("marginaleffects", "df1")
}

# emmeans asks for each hypothesis in turn. After the terms, joint_tests makes further tests that it does not show.
emmeans_joint_rank <- function(hypothesis) {
  hypotheses <- running_value("emmeans", "tQ")
  is_hidden <- !is.null(running_value("emmeans", "do.test")) && is.null(running_value("emmeans", "these"))
  if (is.matrix(hypotheses) && !is_hidden && identical(unname(hypotheses[1, ]), unname(hypothesis))) nrow(hypotheses)
}
