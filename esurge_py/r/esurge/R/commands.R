# One function for each command. `...` holds its options.

esurge_fit <- function(x, template = NULL, models = NULL, states = NULL,
                       group_by = NULL, settings = list(), dir = NULL, ...) {
  settings$data <- c(settings$data, list(group_by = group_by))
  job <- prepared(x, template, models, states, settings, dir, list(...))
  document <- run("fit", job$project, c(job$options, covariance = TRUE))
  as_fits(document, normalizePath(job$project), normalizePath(job$out))
}

esurge_check <- function(x, template = NULL, models = NULL, states = NULL,
                         group_by = NULL, settings = list(), dir = NULL, ...) {
  settings$data <- c(settings$data, list(group_by = group_by))
  job <- prepared(x, template, models, states, settings, dir, list(...))
  document <- run("check", job$project, job$options)
  stacked <- function(table) {
    own <- Map(function(name, rows) {
      if (NROW(rows)) cbind(model = name, rows)
    }, document$models$name, document$models[[table]])
    do.call(rbind, unname(own))
  }
  tables <- list(betas = stacked("betas"), parameters = stacked("parameters"))
  as_result(c(tables, document[c("reading", "data", "warnings")]), job$project)
}

# A command on saved fits. What esurge_fit() returned stands for its models.
on_results <- function(name, x, arguments, options) {
  if (is.null(options[["model"]])) options$model <- models_in(x)
  as_result(run(name, c(path_of(x, "results"), arguments), options))
}

models_in <- function(x) {
  if (inherits(x, "esurge_fit")) {
    return(x$name)
  }
  if (inherits(x, "esurge_fits")) names(x)
}

on_project <- function(name, x, options) {
  as_result(run(name, path_of(x, "project"), options))
}

esurge_gof <- function(x, ...) {
  options <- list(...)
  if (any(c("bootstrap", "median_c_hat") %in% names(options))) {
    return(on_results("gof", x, NULL, options))
  }
  on_project("gof", x, options)
}

esurge_compare <- function(x, ...) on_results("compare", x, NULL, list(...))

esurge_average <- function(x, selections = NULL, ...) {
  on_results("average", x, selections, list(...))
}

esurge_derive <- function(x, expressions = NULL, ...) {
  on_results("derive", x, assignments(expressions, " = "), list(...))
}

esurge_regress <- function(x, selection, covariates = NULL, ...) {
  if (is.data.frame(covariates)) {
    covariates <- write_table(covariates, tempfile(fileext = ".csv"))
    on.exit(unlink(covariates))
  }
  file <- if (length(covariates)) path.expand(covariates)
  on_results("regress", x, selection, list(covariates = file, ...))
}

esurge_profile <- function(x, parameters, ...) {
  on_results("profile", x, parameters, list(...))
}

esurge_decode <- function(x, ...) on_results("decode", x, NULL, list(...))

esurge_abundance <- function(x, ...) on_results("abundance", x, NULL, list(...))

esurge_bootstrap <- function(x, ...) on_results("bootstrap", x, NULL, list(...))

esurge_report <- function(x, ...) {
  # The report picks the best of several models itself.
  if (inherits(x, "esurge_fits")) x <- path_of(x, "results")
  on_results("report", x, NULL, list(...))
}

esurge_simulate <- function(x, ...) on_project("simulate", x, list(...))

esurge_study <- function(x, ...) on_project("study", x, list(...))

esurge_export <- function(x, ...) {
  options <- list(...)
  if (is.null(options[["model"]])) options$model <- models_in(x)
  on_project("export", x, options)
}

esurge_new <- function(dir = NULL, ...) {
  document <- run("new", if (length(dir)) path.expand(dir), list(...))
  as_result(document, document$project)
}

esurge_import <- function(file, ...) {
  document <- run("import", path.expand(file), list(...))
  as_result(document, document$project)
}
