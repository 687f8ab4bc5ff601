test_that("posterior takes the draws", {
  draws <- posterior::as_draws(fit)
  expect_identical(posterior::variables(draws), c("lp__", "level[1]", "level[2]", "level[3]", "sigma"))
  theirs <- posterior::summarise_draws(fit)[-1, ]
  expect_equal(as.numeric(theirs$mean), summary(fit)$mean)
  expect_equal(as.numeric(theirs$rhat), summary(fit)$r_hat, tolerance = 1e-4)
  expect_named(summary(fit, probs = 0.025)[4], "q2.5")
  expect_output(print(fit), "level\\[1\\] trt2")
})

test_that("loo gives what it would from the log likelihood", {
  draws <- posterior::as_draws_matrix(posterior::as_draws(fit))
  density <- function(row) {
    dnorm(plants$weight[row], draws[, 1 + as.integer(plants$group[row])], draws[, "sigma"], log = TRUE)
  }
  theirs <- suppressWarnings(loo::loo(sapply(1:30, density), r_eff = rep(1, 30)))
  ours <- loo::loo(fit)
  expect_equal(ours$estimates, theirs$estimates, tolerance = 1e-6)
  expect_equal(loo::pareto_k_values(ours), loo::pareto_k_values(theirs), tolerance = 1e-4)
  expect_output(print(ours), "elpd_loo")
})

test_that("fits are compared only on the same observations", {
  pooled <- bpsl("data weight; m ~ normal(5, 2); s ~ half_normal(1); weight ~ normal(m, s)", plants, seed = 1)
  ranked <- compare_bpsl(pooled, grouped = fit)
  expect_identical(rownames(ranked), c("grouped", "pooled"))
  expect_equal(ranked$se_diff, unname(loo::loo_compare(loo::loo(pooled), loo::loo(fit))[, "se_diff"]))
  logged <- bpsl("data weight; m ~ normal(0, 2); log(weight) ~ normal(m, 1)", plants, seed = 1)
  expect_error(compare_bpsl(fit, logged), "different observations", class = "bpsl_error")
})

test_that("new rows are matched by their labels", {
  table <- summary(predict(fit, data.frame(group = factor(c("trt1", "other", "trt2"))), seed = 1))
  expect_true(all(abs(table$mean[c(1, 3)] - summary(fit)$mean[c(3, 1)]) < 5 * table$mcse_mean[c(1, 3)]))
  expect_gt(table$sd[2], 2 * table$sd[1])
  expect_identical(predict(fit, data.frame(group = "ctrl"), seed = 1)$variables, "weight[1]")
  expect_identical(dim(as.array(predict(fit, seed = 1)))[3], 30L)
})

test_that("a folder outlives its session, and is not replaced unasked", {
  folder <- tempfile("it's a run ")
  kept <- bpsl(by_group, plants, seed = 1, folder = folder)
  expect_error(bpsl(by_group, plants[-1, ], folder = folder), class = "bpsl_error")
  moved <- tempfile()
  file.rename(folder, moved)
  expect_identical(as.array(read_bpsl(moved)), as.array(fit))
  expect_identical(loo::loo(read_bpsl(moved)), loo::loo(fit))
  expect_true(file.exists(report_bpsl(read_bpsl(moved))))
  expect_error(as.array(kept), "no longer holds", class = "bpsl_error")
})

test_that("a run that misses its goal gives its draws and a warning", {
  expect_warning(short <- bpsl("x ~ normal(0, 1)", seed = 1, draws = 50, chains = 1), class = "bpsl_warning")
  expect_false(short$converged)
  stopped <- suppressWarnings(bpsl("x ~ normal(0, 1)", seed = 1, ess = 1e12, flags = "--max-time=1s"))
  expect_true(!stopped$converged && stopped$draws > 0 && length(stopped$warnings) > 0)
})
