# Makes risks_at_a_time.csv from survey.csv:  Rscript risks_at_a_time.R, in this folder.
#
# No formula for an influence is used. Every estimate is a function of the weights, by survfit. A
# cluster's influence is that function's numerical derivative in the cluster's weights, and the
# package survey gives the variance of the total of those.
suppressMessages({library(survival); library(survey)})

people <- read.csv("survey.csv")
people$unit <- factor(paste(people$region, people$psu))
people$ending <- factor(ifelse(people$y == 1, 1, 2 * (people$u > 1) %in% TRUE), 0:2, c("censored", "case", "competing"))
clusters <- people[match(levels(people$unit), people$unit), c("unit", "region")]
design <- svydesign(~unit, strata = ~region, weights = rep(1, nrow(clusters)), data = clusters)
adults <- people[people$adult == 1, ]
df <- degf(subset(design, unit %in% adults$unit))
horizon <- 4
ages <- c("young", "middle", "old")
own_standard <- c(5, 3, 2)

risk <- function(rows) {
  fit <- survfit(Surv(t, ending) ~ 1, rows, weights = w, se.fit = FALSE)
  fit$pstate[findInterval(horizon, fit$time), match("case", fit$states)]
}
cells <- function(rows) { # levels of the exposure x ages
  by <- list(rows$x, factor(rows$age, ages))
  list(risks = matrix(sapply(split(rows, by), risk), 3), sizes = tapply(rows$w, by, sum))
}
averaged <- function(table, weights) c(table$risks %*% weights) / sum(weights)
pooled <- function(table) averaged(table, 1 / colSums(1 / table$sizes[1:2, ]))
log_ratio <- function(risks) log(risks[2] / risks[1])
difference <- function(risks) risks[2] - risks[1]

estimates <- function(rows) {
  crude <- sapply(split(rows, rows$x), risk)
  table <- cells(rows)
  scores <- outer(0:2, colSums(0:2 * table$sizes) / colSums(table$sizes), `-`)
  in_sex <- function(sex) log_ratio(sapply(0:1, function(x) risk(rows[rows$sex == sex & rows$x == x, ])))
  found <- list(
    crude = c(log_ratio(crude), difference(crude)),
    pooled = c(log_ratio(pooled(table)), difference(pooled(table))),
    exposed = log_ratio(averaged(table, table$sizes[2, ])),
    total = difference(averaged(table, colSums(table$sizes))),
    mine = log_ratio(averaged(table, own_standard)),
    strata = apply(table$risks, 2, log_ratio),
    trend = sum(scores * table$sizes * table$risks) / sum(scores^2 * table$sizes),
    risk = qlogis(c(risk(rows), crude[2], averaged(table, colSums(table$sizes))[2])),
    sexes = sapply(c("f", "m"), in_sex))
  unlist(lapply(found, unname))
}
centres <- estimates(adults)
influence <- t(sapply(levels(people$unit), function(cluster) {
  moved <- function(step) estimates(transform(adults, w = w * (1 + step * (unit == cluster))))
  (moved(1e-5) - moved(-1e-5)) / 2e-5
}))
covariance <- vcov(svytotal(influence, design))
dimnames(covariance) <- list(names(centres), names(centres))

line <- function(key, estimate = NA, lower = NA, upper = NA, statistic = NA, p_value = NA) {
  data.frame(as.list(setNames(key, c("analysis", "exposure", "measure", "adjusted_for", "step", "method", "term"))),
             estimate, lower, upper, statistic, p_value, row.names = NULL)
}
with_limits <- function(name, back, ...) {
  ends <- back(centres[name] + c(0, -1, 1) * qt(0.975, df) * sqrt(covariance[name, name]))
  line(c("by_age", ...), ends[1], ends[2], ends[3])
}
wald <- function(names, contrasts, ...) {
  gaps <- contrasts %*% centres[names]
  statistic <- c(t(gaps) %*% solve(contrasts %*% covariance[names, names] %*% t(contrasts), gaps))
  line(c(...), statistic = statistic, p_value = pf(statistic / length(gaps), length(gaps), df, lower.tail = FALSE))
}
write.csv(row.names = FALSE, na = "", file = "risks_at_a_time.csv", rbind(
  with_limits("crude1", exp, "x=1", "risk_ratio", "", "crude", "wald", ""),
  with_limits("crude2", identity, "x=1", "risk_difference", "", "crude", "wald", ""),
  with_limits("pooled1", exp, "x=1", "risk_ratio", "age", "pooled", "mantel_haenszel", ""),
  with_limits("pooled2", identity, "x=1", "risk_difference", "age", "pooled", "mantel_haenszel", ""),
  with_limits("exposed", exp, "x=1", "risk_ratio", "age", "standardized", "exposed", ""),
  with_limits("total", identity, "x=1", "risk_difference", "age", "standardized", "total", ""),
  with_limits("mine", exp, "x=1", "risk_ratio", "age", "standardized", "mine", ""),
  with_limits("strata3", exp, "x=1", "risk_ratio", "age", "stratum", "wald", "age=old"),
  with_limits("risk1", plogis, "", "risk", "", "frequency", "crude", ""),
  with_limits("risk2", plogis, "x=1", "risk", "", "frequency", "crude", ""),
  with_limits("risk3", plogis, "x=1", "risk", "age", "frequency", "total", ""),
  wald(paste0("strata", 1:3), diff(diag(3)), "by_age", "x=1", "risk_ratio", "age", "homogeneity", "design_wald", ""),
  wald("pooled1", diag(1), "by_age", "x=1", "risk_ratio", "age", "association", "mantel_haenszel", ""),
  wald("trend", diag(1), "by_age", "x", "risk_ratio", "age", "association", "trend", ""),
  wald(paste0("sexes", 1:2), diff(diag(2)), "by_sex", "x=1", "risk_ratio", "", "modification", "design_wald", "sex")))
