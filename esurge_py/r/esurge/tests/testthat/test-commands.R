test_that("every command has its function", {
  help <- system2(esurge_command(), "--help", stdout = TRUE)
  listed <- help[-seq_len(match("Commands:", help))]
  listed <- sub("^  (\\w+) .*", "\\1", grep("^  \\w", listed, value = TRUE))
  expect_setequal(
    paste0("esurge_", c(listed, "command")), getNamespaceExports("esurge")
  )
})

test_that("analyses give data frames, in a folder with blanks and accents", {
  fits <- esurge_fit(sample_project(), jobs = 1)
  ranking <- esurge_compare(fits, test = c("constant", "time"), c_hat = 2)
  expect_equal(ranking$c_hat, 2)
  expect_equal(
    ranking$tests$statistic, (fits$constant$deviance - fits$time$deviance) / 2
  )
  phi <- subset(as.data.frame(fits$time), step == "phi")$estimate
  derived <- esurge_derive(fits$time, c(lost = "-prod([phi: t(1_3)]) + 1"))
  expect_equal(as.data.frame(derived)$estimate, 1 - prod(phi[1:3]))
  averages <- esurge_average(fits, "phi: t", model = "time")
  expect_equal(as.data.frame(averages)$estimate, phi)
  expect_output(print(averages), "averages")

  years <- data.frame(time = 1:6, logit = stats::qlogis(phi))
  slopes <- suppressWarnings(esurge_regress(fits$time, "phi", years))
  expect_equal(as.data.frame(slopes)$estimate, c(0, 1), tolerance = 1e-6)
  profile <- as.data.frame(esurge_profile(fits$time, "phi: t(2)", jobs = 1))
  expect_true(profile$lower < phi[[2]] && phi[[2]] < profile$upper)

  for (result in list(
    esurge_check(fits), esurge_gof(fits), esurge_decode(fits$time),
    esurge_abundance(fits$time),
    esurge_bootstrap(fits$constant, replicates = 100, jobs = 1)
  )) {
    expect_gt(nrow(as.data.frame(result)), 1)
  }
  expect_true(all(file.exists(esurge_report(fits$constant)$files$file)))
  exported <- esurge_export(fits$time, out = tempfile())$files$file
  imported <- esurge_import(grep("def$", exported, value = TRUE))
  expect_equal(esurge_fit(imported, jobs = 1)[[1]]$deviance, fits$time$deviance)
})

test_that("a template simulates", {
  project <- esurge_new(tempfile(), template = "cjs")
  file <- esurge_simulate(project, out = tempfile(fileext = ".csv"))$files$file
  expect_gt(nrow(utils::read.csv(file)), 1)
  study <- esurge_study(project, replicates = 2, model = "constant", jobs = 1)
  expect_equal(as.data.frame(study)$model, "constant")
  expect_true("cjs" %in% esurge_new(list = TRUE)$templates$template)
})
