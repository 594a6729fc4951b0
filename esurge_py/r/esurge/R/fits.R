# Fitted models, and R's usual questions to them. Every number is the command's.

as_fits <- function(document, project, results) {
  models <- document$models
  fits <- lapply(seq_len(nrow(models)), function(row) {
    fit <- lapply(models, function(column) {
      if (is.data.frame(column)) {
        return(Filter(Negate(is.na), as.list(column[row, , drop = FALSE])))
      }
      column[[row]]
    })
    structure(fit, class = "esurge_fit", project = project, results = results)
  })
  table <- document$model_table
  structure(
    stats::setNames(fits, models$name),
    class = "esurge_fits", project = project, results = results,
    table = table[table$model %in% models$name, ], data = document$data,
    reading = document$reading
  )
}

# The free betas, with names that tell them apart.
free_betas <- function(fit) {
  if (!NROW(fit$betas)) {
    return(data.frame(index = integer(), estimate = numeric()))
  }
  betas <- fit$betas[!fit$betas$fixed, ]
  rownames(betas) <- make.unique(sprintf("%s: %s", betas$step, betas$name))
  betas
}

coef.esurge_fit <- function(object, ...) {
  betas <- free_betas(object)
  values <- ifelse(betas$status == "not estimable", NA_real_, betas$estimate)
  stats::setNames(values, rownames(betas))
}

vcov.esurge_fit <- function(object, ...) {
  if (!is.matrix(object$covariance)) {
    fail("esurge_input_error", sprintf(
      "Model '%s' has no covariances. Fit it again with hessian = TRUE.",
      object$name
    ))
  }
  betas <- free_betas(object)
  covariance <- object$covariance[betas$index, betas$index, drop = FALSE]
  dimnames(covariance) <- list(rownames(betas), rownames(betas))
  covariance + 0
}

confint.esurge_fit <- function(object, parm, level = 0.95, ...) {
  limits <- stats::confint.default(object, level = level)
  # The same digits as in the workbook, which rounds the quantile to 1.96.
  if (level == 0.95) limits[] <- unlist(free_betas(object)[c("lower", "upper")])
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

logLik.esurge_fit <- function(object, ...) {
  structure(
    -object$deviance / 2,
    df = object$rank, nobs = object$sample_size, class = "logLik"
  )
}

nobs.esurge_fit <- function(object, ...) object$sample_size

as.data.frame.esurge_fit <- function(x, ...) as.data.frame(x$parameters)

print.esurge_fit <- function(x, rows = 40, digits = 4, ...) {
  cat(sprintf(
    "Model %s: deviance %.3f, rank %d, QAICc %.3f, c-hat %g%s\n\n",
    x$name, x$deviance, x$rank, x$qaicc, x$c_hat,
    if (isFALSE(x$converged)) "; NOT CONVERGED" else ""
  ))
  show_table(as.data.frame(x), rows, digits)
  invisible(x)
}

summary.esurge_fit <- function(object, ...) {
  columns <- c("estimate", "se", "lower", "upper", "status")
  betas <- free_betas(object)
  structure(
    list(fit = object, coefficients = betas[intersect(columns, names(betas))]),
    class = "summary.esurge_fit"
  )
}

print.summary.esurge_fit <- function(x, digits = 4, ...) {
  fit <- x$fit
  print(fit, rows = Inf, digits = digits)
  cat("\nBetas, on the link scale\n")
  print(x$coefficients, digits = digits)
  random <- c("random_effects", "correlations", "variance_explained")
  for (name in Filter(function(name) NROW(fit[[name]]), random)) {
    cat("\n$", name, "\n", sep = "")
    show_table(fit[[name]], Inf, digits)
  }
  cat(sprintf(
    "\n%d of %d starts reached the best deviance.\n",
    fit$starts_at_best, fit$starts
  ))
  writeLines(strwrap(exdent = 2, c(
    sprintf("Note: %s.", unlist(fit$notes)),
    sprintf("Warning: %s.", unlist(fit$warnings))
  )))
  invisible(x)
}

as.data.frame.esurge_fits <- function(x, ...) attr(x, "table")

print.esurge_fits <- function(x, ...) {
  data <- attr(x, "data")
  cat(sprintf(
    "%s individuals, %d occasions, %d %s\n",
    format(data$individuals, big.mark = ","), data$occasions, data$groups,
    ngettext(data$groups, "group", "groups")
  ))
  reading <- attr(x, "reading")
  writeLines(c(sprintf("  %s: %s", reading$role, reading$text), ""))
  if (length(x) == 1) {
    print(x[[1]], ...)
  } else {
    columns <- c("model", "rank", "deviance", "qaicc", "delta", "weight")
    flags <- c("converged", "not_estimable", "boundary")
    show_table(as.data.frame(x)[c(columns, flags)], Inf, 4)
  }
  invisible(x)
}

summary.esurge_fits <- function(object, ...) {
  if (length(object) == 1) summary(object[[1]]) else as.data.frame(object)
}

# A set of models answers for its one model, and never picks among several.
only <- function(fits) {
  if (length(fits) != 1) {
    fail("esurge_input_error", sprintf(
      "There are %d models. Choose one, as in fits[[\"%s\"]].",
      length(fits), names(fits)[[1]]
    ))
  }
  fits[[1]]
}

coef.esurge_fits <- function(object, ...) coef(only(object))

vcov.esurge_fits <- function(object, ...) vcov(only(object))

confint.esurge_fits <- function(object, ...) confint(only(object), ...)

logLik.esurge_fits <- function(object, ...) logLik(only(object))

nobs.esurge_fits <- function(object, ...) nobs(only(object))

AIC.esurge_fits <- function(object, ..., k = 2) {
  if (length(object) == 1 || ...length()) {
    return(NextMethod())
  }
  data.frame(
    df = vapply(object, function(fit) fit$rank, 0),
    AIC = vapply(object, AIC, 0, k = k)
  )
}
