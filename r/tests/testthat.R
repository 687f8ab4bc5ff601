testthat::test_check("bpsl")
