# Find the esurge command, run it, and turn what it says into R's conditions.

# Evaluated when the package is installed, in the checkout or the Python
# environment that it came from. The command is usually in the same one.
installed_from <- getwd()

esurge_command <- function() {
  chosen <- getOption("esurge.command", Sys.getenv("ESURGE"))
  if (nzchar(chosen)) {
    found <- c(path.expand(chosen), Sys.which(chosen))
    where <- sprintf("There is no command '%s'.", chosen)
  } else {
    found <- c(Sys.which("esurge"), above(getwd()), above(installed_from))
    where <- "The esurge command was not found."
  }
  found <- found[nzchar(found) & file.exists(found) & !dir.exists(found)]
  if (!length(found)) {
    fail("esurge_missing", paste(
      where,
      "To install it, with Python 3.11 or later, run in esurge-py's folder:",
      "  python3 -m venv .venv && .venv/bin/pip install .",
      "or on Windows:",
      "  py -m venv .venv && .venv\\Scripts\\pip install .",
      "Then say where it is, as in:",
      "  options(esurge.command = \"C:/esurge-py/.venv/Scripts/esurge.exe\")",
      sep = "\n"
    ))
  }
  unname(found[[1]])
}

# Where the command would be in a Python environment at or above a folder.
above <- function(folder) {
  inside <- c("bin/esurge", "Scripts/esurge.exe")
  here <- file.path(folder, c(inside, file.path(".venv", inside)))
  if (dirname(folder) == folder) here else c(here, above(dirname(folder)))
}

fail <- function(class, message, ...) {
  stop(errorCondition(message, ..., class = c(class, "esurge_error")))
}

# The command's JSON, parsed. `arguments` follow the command's name.
run <- function(name, arguments, options = list()) {
  out <- tempfile()
  said <- tempfile()
  before <- Sys.getenv("PYTHONIOENCODING", NA)
  on.exit({
    unlink(c(out, said))
    if (is.na(before)) Sys.unsetenv("PYTHONIOENCODING")
    if (!is.na(before)) Sys.setenv(PYTHONIOENCODING = before)
  })
  Sys.setenv(PYTHONIOENCODING = "utf-8")
  words <- c(name, flags(options), "--json", "--", arguments)
  status <- system2(
    esurge_command(), shQuote(enc2native(words)),
    stdout = out, stderr = said
  )
  document <- if (isTRUE(file.size(out) > 0)) {
    jsonlite::read_json(out, simplifyVector = TRUE, simplifyMatrix = TRUE)
  }
  relay(readLines(said, encoding = "UTF-8", warn = FALSE), status, document)
  document
}

# A warning's later lines are indented. An error runs to the end.
relay <- function(lines, status, document) {
  faulty <- cumsum(grepl("^(Error|Traceback|Interrupted)", lines)) > 0
  told <- lines[!faulty]
  for (block in split(told, cumsum(!grepl("^\\s", told)))) {
    if (startsWith(block[[1]], "Warning: ")) {
      text <- sub("^Warning: ", "", paste(block, collapse = "\n"))
      warning(warningCondition(text, class = "esurge_warning"))
    }
  }
  if (status != 0) {
    text <- paste(if (any(faulty)) lines[faulty] else lines, collapse = "\n")
    if (!nzchar(text)) text <- sprintf("esurge ended with status %d", status)
    class <- if (status == 2) "esurge_input_error" else "esurge_run_error"
    text <- sub(
      "--set \"TABLE.KEY = VALUE\"",
      "settings = list(TABLE = list(KEY = VALUE))", text
    )
    fail(class, sub("^Error:? ", "", text), document = document)
  }
}

# From `c_hat = 1.2, force = TRUE` to `--c-hat=1.2 --force`.
flags <- function(options) {
  if (length(options) && !is_named(options)) {
    fail("esurge_input_error", "Give each option a name, as in c_hat = 1.2.")
  }
  unlist(Map(flag, names(options), options), use.names = FALSE)
}

flag <- function(name, value) {
  word <- paste0("--", chartr("_", "-", name))
  if (name == "hessian") {
    if (isFALSE(value)) "--no-hessian"
  } else if (is.logical(value) && length(value) == 1 && !is.na(value)) {
    if (value) word
  } else if (name %in% c("test", "anodev")) {
    lapply(if (is.list(value)) value else list(value), function(x) c(word, x))
  } else if (length(value)) {
    if (name %in% c("out", "data", "models")) value <- path.expand(value)
    paste0(word, "=", assignments(value, "="))
  }
}

# From c(odds = "p / q") to "odds=p / q". Numbers keep all their digits.
assignments <- function(values, sign) {
  text <- if (is.numeric(values)) sprintf("%.15g", values) else unlist(values)
  labels <- names(values)
  if (is.null(labels)) {
    return(as.character(text))
  }
  ifelse(nzchar(labels), paste0(labels, sign, text), text)
}

is_named <- function(values) {
  !is.null(names(values)) && all(nzchar(names(values)))
}
