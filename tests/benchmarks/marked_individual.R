# Fit survival with an individual covariate or random effect with the R package marked, on its TMB back end.
# Run in the folder of its compiled templates: Rscript marked_individual.R DATA.csv covariate|random
suppressMessages(library(marked))
arguments <- commandArgs(trailingOnly = TRUE)
animals <- read.csv(arguments[1], colClasses = c(ch = "character"))

began <- proc.time()[["elapsed"]]
processed <- process.data(animals, model = "CJS", accumulate = FALSE)
survival <- if (arguments[2] == "covariate") ~ time + mass else ~ time + (1 | id)
fitted <- crm(processed, make.design.data(processed), accumulate = FALSE,
              model.parameters = list(Phi = list(formula = survival), p = list(formula = ~1)),
              use.tmb = TRUE, method = "nlminb", hessian = TRUE, clean = FALSE)
cat(sprintf("\nRESULT %.6f %.6f\n", proc.time()[["elapsed"]] - began, fitted$results$neg2lnl))
