# Three occasions, with the counts expected for phi = 0.5 and p = 0.8.
birds <- data.frame(
  ch = c("111", "110", "101", "100", "011", "010"),
  count = c(160, 240, 40, 560, 400, 600)
)

sample_project <- local({
  made <- NULL
  function() {
    if (is.null(made)) {
      folder <- file.path(tempfile(), "mes oiseaux \u00e9t\u00e9 & co")
      made <<- esurge_new(folder, sample = "cjs")
    }
    made
  }
})
