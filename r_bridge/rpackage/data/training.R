# A simulated trial of job training. Its help page states the design and the true curve.
training <- local({
  set.seed(1)
  n <- 2000
  age <- sample(20:60, n, replace = TRUE)
  sex <- factor(sample(c("female", "male"), n, replace = TRUE))
  offer <- stats::runif(n, 0, 40)
  motivation <- stats::runif(n, -1, 1)
  follows_offer <- stats::runif(n) < 0.7
  inclination <- ifelse(follows_offer, offer / 20 - 1, motivation)
  hours <- 40 * stats::plogis(2 * inclination + stats::rnorm(n, sd = 0.5))
  effect <- (0.5 - 0.005 * (age - 40)) * hours - 0.008 * hours^2
  wage <- 15 + effect + 0.1 * (age - 40) + 3 * motivation + stats::rnorm(n)
  data.frame(wage = round(wage, 2), hours = round(hours, 1), offer = round(offer, 1), age, sex)
})
