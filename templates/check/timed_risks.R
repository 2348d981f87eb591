# ---- Risks at a time, by survfit ----

endings <- function(x) { # of people in a row each
  ending <- ifelse(x$cases > 0, 1, if (is.null(x$is_competing)) 0 else 2 * x$is_competing)
  data.frame(time = x$risk_time, ending = factor(ending, 0:2, c("censored", "case", "competing")))
}
is_resolved <- function(x) { # whether the last people at risk all had an event
  nrow(x) > 0 && all(endings(x)$ending[x$risk_time >= max(x$risk_time) * (1 - 1e-10)] != "censored")
}
is_followed <- function(x, horizon) any(x$risk_time >= horizon * (1 - 1e-9)) || is_resolved(x)
# With its variance, the cases seen by then, the people with a known outcome, those still followed, and the most that it is worth.
risk_by <- function(x, horizon) {
  if (!nrow(x)) return(c(NA, NA, 0, 0, 0, 0))
  x <- each_person(x)
  moment <- horizon * (1 + 1e-9)
  stays <- x$risk_time >= horizon * (1 - 1e-9)
  known <- sum(stays | endings(x)$ending != "censored")
  counts <- c(sum(x$cases[x$risk_time <= moment]), known, sum(stays), known)
  if (!is_followed(x, horizon)) return(c(NA, NA, counts))
  fit <- survfit(Surv(time, ending) ~ 1, endings(x))
  if (is_resolved(x) && max(x$risk_time) <= moment) {
    last <- length(fit$time)
    counts[4] <- min(known, fit$n.risk[last, 1] / c(1, fit$pstate[, 1])[last])
  }
  if (counts[1] == 0) return(c(0, 0, counts))
  at <- cbind(findInterval(moment, fit$time), match("case", fit$states))
  c(fit$pstate[at], if (fit$std.err[at] > 1e-7) fit$std.err[at]^2 else 0, counts)
}
# As `tally`, with the cases that there would be without censoring. A group without a risk is empty.
timed_tally <- function(x, by, horizon) {
  found <- vapply(split(x, by), risk_by, numeric(6), horizon)
  people <- sum_by(x$people, by)
  size <- ifelse(is.na(found[1, ]), 0, people)
  found[is.na(found)] <- 0
  data.frame(total = size * found[1, ], size, spread = size^2 * found[2, ], seen = found[3, ], people,
             known = found[4, ], staying = found[5, ], worth = found[6, ], row.names = NULL)
}
weighted_risk <- function(x, w, horizon) { # of one group, with its derivative in each person's weight
  fit <- survfit(Surv(time, ending) ~ 1, cbind(endings(x), w), weights = w, influence = TRUE)
  at <- findInterval(horizon * (1 + 1e-9), fit$time)
  state <- match("case", fit$states)
  list(risk = c(0, fit$pstate[, state])[at + 1], slopes = fit$influence.pstate[, at + 1, state])
}
weighted_risks <- function(x, horizon) { # as `weighted_means`, with the weights as fixed
  influence <- matrix(0, nrow(x), 2)
  means <- c(NA, NA)
  for (k in 1:2) {
    own <- x$a == 2 - k & x$w > 0
    if (!is_followed(x[own, ], horizon)) next
    fit <- weighted_risk(x[own, ], x$w[own], horizon)
    means[k] <- fit$risk
    influence[own, k] <- x$w[own] * fit$slopes
  }
  list(means = means, influence = influence)
}
# What stands for each person's outcome under a sampling design. The weighted mean of these in a cell is
# its risk, and has that risk's linearized variance. NA in a cell that was not followed so long.
pseudo_outcomes <- function(x, cell, horizon) {
  outcomes <- rep(NA, nrow(x))
  for (rows in split(seq_len(nrow(x)), cell, drop = TRUE)) {
    if (!is_followed(x[rows, ], horizon)) next
    fit <- weighted_risk(x[rows, ], x$weight[rows], horizon)
    outcomes[rows] <- if (fit$risk > 1 - 1e-12) 1 else fit$risk + sum(x$weight[rows]) * fit$slopes
  }
  outcomes
}

# Of one group's `timed_tally`: whether most were lost and few are left, or its strata have a few people each.
is_thin_risk <- function(own, weights) {
  is_faded <- sum(own$staying) < 10 && 2 * sum(own$known) < sum(own$people)
  is_faded || nrow(own) > 1 && sum(weights^2) / sum(weights^2 / own$known) < 15 - 1e-9
}
averaged_risk <- function(own, weights, plan) { # with score limits at its effective size
  weights <- proportions(weights)
  risk <- min(sum(weights * own$total / own$size), 1)
  size <- min(1 / sum(weights^2 / own$worth), if (risk * (1 - risk) > 1e-15) risk * (1 - risk) / sum(weights^2 * own$spread / own$size^2))
  score_ends(risk, size, FALSE, plan$confidence)
}
if_decided <- function(own, squares) sum(squares / own$worth) / sum(squares / own$known) # above 1 if the last few decided a risk
if_most_lost <- function(own, squares) { # a variance that rests on n people is short by one part in n
  if (2 * sum(own$known) >= sum(own$people)) return(1)
  1 + 1 / max(min(sum(own$staying), sum(squares) / sum(squares / own$known)), 1)
}
# As `averaged_risk`, for a `risk` with its `error` under a sampling design, but never below that of the counts.
sampled_thin_risk <- function(risk, error, own, weights, plan) {
  spread <- max(risk * (1 - risk), 0)
  least <- spread^2 * sum(1 / c(sum(own$seen), sum(own$known - own$seen))) * if_decided(own, weights^2)
  size <- if (is.finite(least) && spread > 1e-15) spread / max(error^2, least) else 1 / sum(proportions(weights)^2 / own$worth)
  if (plan$df < 1) result(risk) else result(score_ends(risk, size, FALSE, plan$confidence, plan$df))
}
timed_arm <- function(t, suffix) setNames(t[endsWith(names(t), suffix)], sub(".$", "", names(t)[endsWith(names(t), suffix)]))
has_few.timed <- function(t, measure, plan) {
  if (is.null(measure$risk_at)) return(NextMethod())
  with(t, min(sum(seen1), sum(seen0), sum(known1 - seen1), sum(known0 - seen0)) < 15)
}
is_thin_comparison <- function(t, usual, measure, is_stratified, plan) {
  if (measure$is_ratio && is_stratified && !is.finite(log(usual[1]))) return(FALSE)
  sizes <- if (inherits(plan, "sampled")) weighted_totals(t, plan) else t
  any(sapply(c("1", "0"), function(suffix) {
    own <- timed_arm(t, suffix)
    is_thin_risk(own, 1 / (1 / sizes$size1 + 1 / sizes$size0)) || sum(own$known - own$seen) < min(5, sum(own$seen))
  }))
}
weighted_difference.timed <- function(t, weights, standard, usual, measure, plan) {
  own <- lapply(c("1", "0"), function(suffix) averaged_risk(timed_arm(t, suffix), weights, plan))
  do.call(if (measure$is_ratio) recovered_ratio else recovered_difference, own)
}
standardized_frequency.timed <- function(everyone, inside, by, weights, is_total, measure, plan) {
  if (is.null(measure$risk_at)) return(NextMethod())
  own <- tally(everyone[inside, ], by[inside], measure)[weights > 0, ]
  if (any(own$size == 0)) return(result(NA))
  if (is_thin_risk(own, weights[weights > 0])) result(averaged_risk(own, weights[weights > 0], plan)) else NextMethod()
}
crude_frequency.timed <- function(x, measure, plan) {
  if (is.null(measure$risk_at)) return(NextMethod())
  own <- tally(x, factor(rep(1, nrow(x)), 1), measure)
  if (own$size > 0 && is_thin_risk(own, 1)) return(result(averaged_risk(own, 1, plan)))
  found <- risk_by(x, measure$risk_at)
  wald(qlogis(min(found[1], 1)), sqrt(found[2]) / found[1] / (1 - found[1]), plan$confidence, plogis)
}
# The contrast of two risks that are averaged over some strata, and its error.
averaged <- function(t, weights, measure) {
  weights <- proportions(weights)
  risks <- c(sum(weights * t$total1 / t$size1), sum(weights * t$total0 / t$size0))
  variances <- c(sum(weights^2 * t$spread1 / t$size1^2), sum(weights^2 * t$spread0 / t$size0^2))
  c(contrast(risks[1], risks[2], measure), sqrt(sum(if (measure$is_ratio) variances / risks^2 else variances)))
}
each_stratum <- function(t, measure) vapply(seq_len(nrow(t)), function(k) averaged(t[k, ], 1, measure), numeric(2))
each_table.timed <- function(t, measure, plan) {
  if (is.null(measure$risk_at)) return(NextMethod())
  found <- each_stratum(t, measure)
  Map(wald, found[1, ], found[2, ], plan$confidence, list(scale_back(measure)))
}
pool.timed <- function(t, method, measure, plan) {
  if (is.null(measure$risk_at)) return(NextMethod())
  t <- t[if (method == "inverse_variance") informative(t, measure) else has_both(t), ]
  if (!nrow(t)) return(result(NA))
  found <- if (method == "inverse_variance") {
    own <- each_stratum(t, measure)
    c(weighted.mean(own[1, ], own[2, ]^-2), sum(own[2, ]^-2)^-0.5)
  } else averaged(t, 1 / (1 / t$size1 + 1 / t$size0), measure)
  wald(found[1], found[2], plan$confidence, scale_back(measure))
}
homogeneity.timed <- function(t, test, measure, plan) {
  if (is.null(measure$risk_at)) return(NextMethod())
  own <- each_stratum(t[informative(t, measure), ], measure)
  centre <- pool(t, if (test == "woolf") "inverse_variance" else "mantel_haenszel", measure, plan)[1]
  chi_square(sum(((own[1, ] - if (measure$is_ratio) log(centre) else centre) / own[2, ])^2), ncol(own) - 1)
}
standardized.timed <- function(t, name, measure, plan) {
  if (is.null(measure$risk_at)) return(NextMethod())
  t <- t[t$weight > 0, ]
  found <- averaged(t, t$weight, measure)
  wald(found[1], found[2], plan$confidence, scale_back(measure))
}
