test_that("a data frame is fitted, and a fit answers R's questions", {
  models <- data.frame(model = "constant \u00e9", phi = "i")
  fit <- esurge_fit(birds, "cjs", models, jobs = 1)
  expect_named(fit, models$model)
  expect_equal(unname(coef(fit)), stats::qlogis(c(0.5, 0.8)), tolerance = 1e-5)

  minus_log <- function(beta) {
    s <- stats::plogis(beta[[1]])
    p <- stats::plogis(beta[[2]])
    seen <- c((s * p)^2, s * p * (1 - s * p), s^2 * (1 - p) * p)
    -sum(birds$count * log(c(seen, 1 - sum(seen), s * p, 1 - s * p)))
  }
  covariance <- solve(stats::optimHess(coef(fit), minus_log))
  expect_equal(vcov(fit), covariance, tolerance = 1e-4)
  expect_equal(as.numeric(logLik(fit)), -minus_log(coef(fit)))
  expect_equal(AIC(fit), 2 * minus_log(coef(fit)) + 4)
  expect_equal(nobs(fit), sum(birds$count * c(3, 2, 2, 1, 2, 1)))
  se <- sqrt(diag(covariance))
  expect_equal(confint(fit)[, 2], coef(fit) + 1.96 * se, tolerance = 1e-4)
  expect_equal(
    confint(fit, 2, level = 0.8)[[1]], coef(fit)[[2]] - 1.28155 * se[[2]],
    tolerance = 1e-4
  )
  expect_output(print(fit), "2,000 individuals.*rank 2")
  expect_output(print(summary(fit)), "Betas.*starts reached")
})

test_that("settings reach the project, and a kept project is not replaced", {
  both <- rbind(cbind(birds, sex = "F"), cbind(birds, sex = "M"))
  folder <- tempfile()
  models <- data.frame(model = c("one", "sex"), phi = c("i", "g"))
  fits <- esurge_fit(
    both,
    models = models, group_by = "sex", dir = folder, jobs = 1,
    settings = list(fit = list(c_hat = 4))
  )
  expect_equal(as.data.frame(fits)$rank, c(2, 3))
  expect_equal(AIC(fits)$AIC, c(0, 2) + AIC(fits$one))
  expect_equal(fits$sex$c_hat, 4)
  expect_equal(
    unname(sqrt(diag(vcov(fits$sex)))), summary(fits$sex)$coefficients$se
  )
  expect_error(coef(fits), "Choose one", class = "esurge_input_error")
  expect_error(esurge_fit(birds, dir = folder), "is not replaced")
  expect_equal(nrow(utils::read.csv(file.path(folder, "data.csv"))), 12)
})

test_that("warnings and errors become R's", {
  models <- data.frame(model = "time", phi = "t", p = "firste + nexte.t")
  expect_warning(
    fit <- esurge_fit(birds, models = models, jobs = 1),
    "[Nn]ot estimable",
    class = "esurge_warning"
  )
  expect_equal(unname(is.na(coef(fit))), c(FALSE, TRUE, FALSE, TRUE))
  expect_equal(is.na(diag(vcov(fit))), is.na(coef(fit)))
  expect_error(
    esurge_fit(birds, models = data.frame(model = "m", phi = "tiem")),
    "tiem.*Did you mean 'time'",
    class = "esurge_input_error"
  )
  expect_error(esurge_fit(tempfile()), class = "esurge_input_error")
  expect_error(esurge_fit("birds", template = "cjs"), "go with a data frame")
})

test_that("a missing command says how to install it", {
  before <- options(esurge.command = tempfile())
  on.exit(options(before))
  expect_error(esurge_command(), "pip install", class = "esurge_missing")
})
