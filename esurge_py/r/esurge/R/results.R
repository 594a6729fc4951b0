# What the commands other than `fit` return: a list of data frames and values.

as_result <- function(document, project = NULL) {
  document$format <- NULL
  for (name in names(document)) {
    if (identical(document[[name]], list())) {
      words <- name %in% c("notes", "warnings", "advice", "needs", "plots")
      document[[name]] <- if (words) character() else data.frame()
    }
  }
  written <- c("page", "plots", "file", "files")
  paths <- unlist(document[intersect(written, names(document))])
  if (length(paths)) document$files <- data.frame(file = unname(paths))
  structure(
    document,
    class = "esurge_result", project = project, results = project
  )
}

tables_of <- function(x) {
  Filter(function(part) is.data.frame(part) && nrow(part) > 0, unclass(x))
}

as.data.frame.esurge_result <- function(x, ...) {
  c(tables_of(x), list(data.frame()))[[1]]
}

print.esurge_result <- function(x, rows = 20, digits = 4, ...) {
  tables <- tables_of(x)
  for (name in names(tables)) {
    cat("$", name, "\n", sep = "")
    show_table(tables[[name]], rows, digits)
    cat("\n")
  }
  single <- Filter(function(part) is.numeric(part) && length(part) == 1, x)
  writeLines(sprintf("$%s: %.*g", names(single), digits, unlist(single)))
  writeLines(strwrap(c(x$notes, x$advice), exdent = 2))
  invisible(x)
}

# Indices are left out where words say the same.
show_table <- function(table, rows, digits) {
  indices <- c("from", "to", "time", "age", "group")
  worded <- paste0(indices, "_name")
  hidden <- indices[worded %in% names(table)]
  if ("applies_to" %in% names(table)) hidden <- c(indices, worded)
  if ("reachable" %in% names(table)) table <- table[table$reachable, ]
  first <- c("covariate", "step", "cells", "applies_to")
  columns <- union(intersect(first, names(table)), names(table))
  shown <- utils::head(table[setdiff(columns, c(hidden, "reachable"))], rows)
  for (name in intersect(c("deviance", "qaic", "qaicc"), names(shown))) {
    shown[[name]] <- sprintf("%.3f", shown[[name]])
  }
  for (name in intersect(c("delta", "weight"), names(shown))) {
    shown[[name]] <- round(shown[[name]], 3)
  }
  print(shown, digits = digits, row.names = FALSE)
  if (nrow(table) > rows) cat("... and", nrow(table) - rows, "more rows\n")
}
