echoed <- function(data) {
  draws <- as.array(bpsl("data v_1; x ~ normal(0, 1); echo = v_1 + (x > 99)", data, seed = 1))
  draws[1, 1, startsWith(dimnames(draws)$variable, "echo")]
}

test_that("values keep their digits and their shapes", {
  expect_identical(echoed(list(v.1 = 1 / 3, unread = sum)), c(echo = 1 / 3))
  expect_identical(unname(echoed(list(v.1 = c(TRUE, FALSE)))), c(1, 0))
  expect_identical(echoed(list(v.1 = matrix(1:6, 2)))[c("echo[1,3]", "echo[2,1]")], c(`echo[1,3]` = 5, `echo[2,1]` = 2))
  expect_identical(unname(echoed(list(v.1 = as.Date(c("1970-01-03", "1970-01-05"))))), c(2, 4))
  expect_identical(echoed(data.frame(v.1 = I(scale(1:3)))), c(`echo[1]` = -1, `echo[2]` = 0, `echo[3]` = 1))
  one_row <- bpsl("data y; m ~ flat(); y ~ normal(m, 1); 0 ~ normal(m, 1)", data.frame(y = NA), seed = 1)
  expect_true("y[1]" %in% one_row$variables)
})

test_that("factors keep their levels", {
  table <- summary(fit)
  expect_identical(table$label, c("trt2", "ctrl", "trt1", NA))
  expect_identical(order(table$mean[1:3]), order(tapply(plants$weight, plants$group, mean)))
})

test_that("labels may hold any text", {
  levels(plants$group) <- c("Zo\u00eb", "a \"b\", \\", "NA")
  expect_identical(summary(bpsl(by_group, plants, seed = 1))$label[1:3], levels(plants$group))
})

test_that("a missing outcome is imputed", {
  plants$weight[4] <- NA
  expect_true("weight[4]" %in% bpsl(by_group, plants, seed = 1)$variables)
})

test_that("a bad model or bad data is an error with the command's message", {
  expect_error(bpsl("x ~ normall(0, 1)"), "`normal`", class = "bpsl_error")
  expect_error(bpsl(by_group, plants["group"]), "weight", class = "bpsl_error")
  expect_error(bpsl(by_group, 1:3), "data frame", class = "bpsl_error")
  expect_error(bpsl("absent.model"), "absent.model", class = "bpsl_error")
})
