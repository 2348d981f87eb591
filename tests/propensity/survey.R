# Writes survey.csv. From the project's root: Rscript tests/propensity/survey.R
# No formula for an influence value is used. Each estimate is made afresh, score and all, with one
# cluster's weights moved a little up and down. The survey package makes the variance of those slopes.
suppressMessages({library(survey); library(survival)})
d <- read.csv("plans/data/wcgs.csv")
d <- d[!is.na(d$chol0), ]
place <- seq_len(nrow(d)) - 1 # the design is made up, as in test_surveys.py
d <- transform(d, a = dibpat0, stratum = place %% 3, cluster = place %% 24, weight = 100 * (1 + place %% 7) + 5 * ncigs0)
X <- cbind(1, scale(d[c("age0", "chol0", "dbp0")]))
tight <- glm.control(epsilon = 1e-14, maxit = 100)
HORIZON <- 2000

fitted_by <- function(y, w, family) {
  family$linkinv(c(X %*% glm.fit(X, y, w / mean(w), family = family, control = tight)$coefficients))
}
score_weights <- function(s, target) {
  p <- fitted_by(d$a, s, quasibinomial())
  switch(target, total = 1, exposed = p, overlap = p * (1 - p)) / ifelse(d$a == 1, p, 1 - p)
}
contrasts <- function(kind, m) {
  found <- c(difference = m[2] - m[1], ratio = if (kind != "mean") log(m[2] / m[1]))
  setNames(found, paste(kind, names(found), sep = "_"))
}
by_group <- function(f) sapply(0:1, function(a) f(d$a == a))
weighted <- function(w) {
  ratio <- function(y, t = 1) by_group(function(g) sum(g * w * y) / sum(g * w * t))
  at_a_time <- by_group(function(g) {
    1 - summary(survfit(Surv(time169, chd69) ~ 1, d, weights = w, subset = g & w > 0, robust = FALSE), times = HORIZON)$surv
  })
  cox <- coxph(Surv(time169, chd69) ~ a, d, weights = w, subset = w > 0, robust = FALSE, eps = 1e-11)
  c(cases = c(contrasts("risk", ratio(d$chd69)), odds_ratio = diff(qlogis(ratio(d$chd69))),
              contrasts("rate", ratio(d$chd69, d$time169)), hazard_ratio = unname(coef(cox))),
    values = contrasts("mean", ratio(d$sbp0)), timed = contrasts("risk", at_a_time))
}
augmented <- function(s, own) {
  means <- function(y, family) by_group(function(g) {
    m <- fitted_by(y, s * g, family)
    weighted.mean(m + g * own * (y - m), s)
  })
  c(cases = contrasts("risk", means(d$chd69, quasibinomial())), values = contrasts("mean", means(d$sbp0, gaussian())))
}

rows <- list()
add <- function(model, s, target = "total", is_fixed = FALSE, truncate = 0, trim = 0, is_augmented = FALSE) {
  before <- s
  s <- s * (abs(fitted_by(d$a, s, quasibinomial()) - 0.5) <= 0.5 - trim)
  first <- score_weights(s, target)
  held <- ave(first, d$a, FUN = function(w) pmin(pmax(w, quantile(w, truncate)), quantile(w, 1 - truncate)))
  estimates <- function(s) {
    own <- ifelse(is_fixed | held != first, held, score_weights(s, target))
    if (is_augmented) augmented(s, own) else weighted(s * own / mean(s))
  }
  centres <- estimates(s)
  slopes <- t(sapply(0:23, function(k) (estimates(s * (1 + 1e-4 * (d$cluster == k))) - estimates(s * (1 - 1e-4 * (d$cluster == k)))) / 2e-4))
  design <- svydesign(~1, strata = ~stratum, weights = ~1, data = data.frame(stratum = 0:23 %% 3))
  margins <- qt(0.975, degf(design)) * SE(svytotal(slopes, design))
  ends <- cbind(centres, centres - margins, centres + margins)
  is_ratio <- grepl("ratio", names(centres))
  ends[is_ratio, ] <- exp(ends[is_ratio, ])
  key <- do.call(rbind, strsplit(names(centres), ".", fixed = TRUE))

  variance <- function(g) c(svyvar(~age0, svydesign(~1, weights = before[g], data = d[g, ])))
  balance <- function(w) diff(by_group(function(g) weighted.mean(d$age0, g * w))) / sqrt(mean(by_group(variance)))
  w <- (s * held)[d$a == 1]
  rows[[model]] <<- rbind(
    data.frame(model, analysis = key[, 1], step = "model", measure = key[, 2], term = "", estimate = ends[, 1], lower = ends[, 2], upper = ends[, 3]),
    data.frame(model, analysis = "cases", step = c("balance_before", "balance", "model_check"), measure = "", term = c("age0", "age0", "effective_size"),
               estimate = c(balance(before), balance(s * held), sum(w)^2 / sum(w^2)), lower = NA, upper = NA)
  )
}
add("total", d$weight)
add("fixed", d$weight, is_fixed = TRUE)
add("exposed", d$weight, "exposed")
add("overlap", d$weight, "overlap")
add("truncated", d$weight, truncate = 0.05)
add("trimmed", d$weight, trim = 0.42)
add("augmented", d$weight, is_augmented = TRUE)
add("augmented_cut", d$weight, truncate = 0.05, is_augmented = TRUE)
add("unweighted", rep(1, nrow(d)))
table <- do.call(rbind, rows)
table[6:8] <- signif(table[6:8], 10)
write.csv(table, "tests/propensity/survey.csv", row.names = FALSE, quote = FALSE, na = "")
