library(testthat)
library(esurge)

test_check("esurge")
