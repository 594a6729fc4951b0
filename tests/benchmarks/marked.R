# Fit one benchmark model with the R package marked, on its TMB back end.
# Run in the folder of its compiled templates: Rscript marked.R DATA.inp cjs|time|interaction
suppressMessages(library(marked))
arguments <- commandArgs(trailingOnly = TRUE)
fields <- read.table(text = gsub(";", "", readLines(arguments[1])), colClasses = "character")
counts <- Reduce(`+`, lapply(fields[-1], as.numeric))
animals <- data.frame(ch = fields[[1]], freq = counts, stringsAsFactors = FALSE)

began <- proc.time()[["elapsed"]]
if (arguments[2] == "cjs") {
  processed <- process.data(animals, model = "CJS")
  formulas <- list(Phi = list(formula = ~time), p = list(formula = ~time))
} else {
  processed <- process.data(animals, model = "Mscjs", strata.labels = c("1", "2", "3"))
  both <- list(formula = ~ -1 + stratum:time)
  moves <- if (arguments[2] == "time") ~ -1 + stratum:tostratum:time else ~ -1 + stratum:tostratum
  formulas <- list(S = both, p = both, Psi = list(formula = moves))
}
fitted <- crm(processed, make.design.data(processed), model.parameters = formulas,
              use.tmb = TRUE, method = "nlminb", hessian = TRUE, clean = FALSE)
cat(sprintf("\nRESULT %.6f %.6f\n", proc.time()[["elapsed"]] - began, fitted$results$neg2lnl))
