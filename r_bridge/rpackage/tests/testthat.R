library(testthat)
library(ivdose)

test_check("ivdose")
