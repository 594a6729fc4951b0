# Time R2ucare's test M.ITEC: Rscript r2ucare.R FOLDER_OF_ITS_R_FILES DATA.inp
arguments <- commandArgs(trailingOnly = TRUE)
for (file in list.files(arguments[1], "[.]R$", full.names = TRUE)) source(file)
fields <- read.table(text = gsub(";", "", readLines(arguments[2])), colClasses = c("character", "numeric"))
events <- do.call(rbind, lapply(strsplit(fields[[1]], ""), as.numeric))
set.seed(1)
taken <- system.time(result <- testMitec(events, fields[[2]]))
cat(sprintf("\nRESULT %.3f %.3f\n", taken[["elapsed"]], result$testMitec[["stat"]]))
