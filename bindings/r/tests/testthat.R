library(testthat)
library(aqmmr)

test_check("aqmmr")
