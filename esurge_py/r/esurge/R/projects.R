# Put data frames into the files that the command reads. No file is replaced.

write_table <- function(table, file) {
  utils::write.csv(table, file, row.names = FALSE, fileEncoding = "UTF-8")
  file
}

# A copy of `file` as `target`, unless that is there already and the same.
keep <- function(file, target) {
  if (file.exists(target)) {
    if (tools::md5sum(file) != tools::md5sum(target)) {
      fail("esurge_input_error", paste0(
        target, ": this is of other data or settings, and is not replaced.\n",
        "Give `dir` a new folder."
      ))
    }
  } else {
    dir.create(dirname(target), showWarnings = FALSE, recursive = TRUE)
    if (!suppressWarnings(file.copy(file, target))) {
      fail("esurge_run_error", paste0(
        target, ": could not be written.\nChoose a folder you may write to."
      ))
    }
  }
  target
}

# The folder of a project made of a data frame and a template.
data_project <- function(data, template, states, settings, dir) {
  scratch <- tempfile("esurge")
  dir.create(scratch)
  file <- write_table(data, file.path(scratch, "data.csv"))
  run("new", scratch, list(
    template = template, states = states, data = file, set = toml(settings)
  ))
  if (is.null(dir)) {
    return(scratch)
  }
  on.exit(unlink(scratch, recursive = TRUE))
  for (name in c("project.toml", "data.csv")) {
    keep(file.path(scratch, name), file.path(path.expand(dir), name))
  }
  path.expand(dir)
}

# From list(data = list(group_by = "sex")) to '"data"."group_by"="sex"'.
# JSON's texts, numbers and lists are TOML's too.
toml <- function(value, key = NULL) {
  json <- function(x) jsonlite::toJSON(x, auto_unbox = TRUE, digits = NA)
  if (!is.list(value)) {
    if (anyNA(value)) {
      fail("esurge_input_error", sprintf(
        "The setting %s has a missing value. Fill it in.",
        paste(key, collapse = "$")
      ))
    }
    keys <- paste(vapply(key, json, ""), collapse = ".")
    return(if (length(value)) paste0(keys, "=", json(value)))
  }
  if (length(value) && !is_named(value)) {
    fail("esurge_input_error", "Give each of the `settings` a name.")
  }
  each <- function(name) toml(value[[name]], c(key, name))
  unlist(lapply(names(value), each))
}

# Later commands read the list again, so it stays, under a name of its own.
model_list <- function(models, folder) {
  if (!is.data.frame(models)) {
    return(models)
  }
  file <- write_table(models, tempfile(fileext = ".csv"))
  on.exit(unlink(file))
  name <- sprintf("model-list-%s.csv", substr(tools::md5sum(file), 1, 8))
  keep(file, file.path(folder, name))
}

# The project, the options and the results folder of `fit` or `check`.
prepared <- function(x, template, models, states, settings, dir, options) {
  if (is.data.frame(x)) {
    x <- data_project(x, template, states, settings, dir)
  } else if (length(c(template, states, unlist(settings), dir))) {
    fail("esurge_input_error", paste(
      "A template, its settings and `dir` go with a data frame.",
      "A project has its own, in its file."
    ))
  }
  project <- path_of(x, "project")
  beside <- if (dir.exists(project)) project else dirname(project)
  out <- if (is.null(options$out)) file.path(beside, "results") else options$out
  if (file.exists(project)) options$models <- model_list(models, out)
  list(project = project, options = options, out = path.expand(out))
}

# The project or the results that a path, a fit or a result stands for.
path_of <- function(x, kind) {
  path <- if (is.character(x)) x else attr(x, kind, exact = TRUE)
  if (!length(path)) {
    fail("esurge_input_error", paste(
      "Give the path of a project, or what esurge_fit() returned."
    ))
  }
  path.expand(path)
}
