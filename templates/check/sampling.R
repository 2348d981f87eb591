# ---- The same under a sampling design, with the survey package ----

sampled_units <- function(x, sampling) { # everyone who was drawn, analysed or not, in a row of their own
  labels <- function(name) if (is.null(name)) rep("", nrow(x)) else spelt(as.character(raw(name)))
  x$stratum <- labels(sampling$strata)
  x$cluster <- labels(sampling$cluster)
  if (!is.null(sampling$weight)) x$weight <- pmax(number(sampling$weight), 0, na.rm = TRUE)
  x <- x[which(!is.na(x$stratum) & !is.na(x$cluster) & (if (is.null(x$people)) x$time else x$people) > 0), ]
  x <- each_person(x)
  x$unit <- seq_len(nrow(x))
  x$cluster <- if (is.null(sampling$cluster)) x$unit else as.integer(factor(paste(x$stratum, x$cluster, sep = "\r")))
  x
}
design_of_sample <- function(x, sampling) {
  options(survey.lonely.psu = c(refuse = "fail", centre = "adjust", certain = "certainty")[[sampling$single_cluster]])
  svydesign(~cluster, strata = if (!is.null(sampling$strata)) ~stratum, weights = ~weight,
            data = x[c("cluster", "stratum", "weight")], check.strata = FALSE)
}
# Strata that part a cohort's cases from its non-cases: the design without them, in which the number of cases varies.
without_case_strata <- function(x, is_analysed, plan) {
  if (is.null(plan$sampling$strata) || plan$is_case_control) return(NULL)
  units <- x[is_analysed, ]
  cases <- c(rowsum(units$cases, units$cluster))
  among_cases <- ave(cases, tapply(units$stratum, units$cluster, `[`, 1), FUN = sum) > 0
  if (!any(among_cases) || all(among_cases) || any(cases[among_cases] != 1)) return(NULL)
  design_of_sample(x, plan$sampling[names(plan$sampling) != "strata"])
}
domain <- function(x, plan, is_ratio = TRUE) (if (is_ratio || is.null(plan$unstratified)) plan$design else plan$unstratified)[x$unit, ]
check_design <- function(x, plan) {
  entering <- x[x$is_last, ]
  if (!is.null(x$person)) {
    entering <- entering[order(entering$end), ]
    entering <- entering[!duplicated(entering$person), ]
  }
  found <- c(strata = length(unique(x$stratum)), clusters = length(unique(x$cluster)), df = degf(domain(x, plan)),
             weighted_size = sum(entering$weight * if (is.null(x$people)) entering$time else 1))
  for (name in names(found)) compare(keyed(plan$key, step = "sampling", method = name), result(found[name]))
}
outcome_of <- function(x, measure, cell = 1) { # a risk at a time is estimated within each `cell`
  if (measure$basis == "mean") x$value else if (is.null(measure$risk_at)) x$cases else pseudo_outcomes(x, cell, measure$risk_at)
}
or_zero <- function(values) replace(values, is.na(values), 0)

# Weighted totals of each column of `amounts` in each stratum, with their covariance.
# With a working model for few clusters, `per_case` is what one more case in a row would add to each amount.
totals_by <- function(x, amounts, by, plan, is_ratio = FALSE, small = NULL, per_case = NULL, level = small$level) {
  members <- outer(as.integer(by), seq_len(nlevels(by)), `==`)
  by_stratum <- function(columns) do.call(cbind, lapply(columns, `*`, members))
  cells <- list(totals = svytotal(by_stratum(amounts), domain(x, plan, is_ratio)), names = names(amounts), df = degf(domain(x, plan)))
  if (!is.null(small)) cells$small_errors <- function(slopes) {
    on_one_scale <- function(multiplier) {
      reach <- ave(abs(multiplier) * small$w, level, FUN = sum)
      ifelse(reach > 1e-9 * max(reach), multiplier / reach, 0)
    }
    adjusted_errors(small, (x$weight * by_stratum(amounts)) %*% slopes, apply(by_stratum(per_case) %*% slopes, 2, on_one_scale))
  }
  cells
}
# Of functions of those totals, which get them as a list of vectors over the strata `k`.
linearized <- function(cells, functions, k) {
  values <- unname(coef(cells$totals))
  kinds <- rep(cells$names, each = length(values) / length(cells$names))
  stratum <- rep_len(seq_len(length(values) / length(cells$names)), length(values))
  found <- mapply(function(f, strata) { # a column for each: its value, and then its derivatives
    used <- stratum %in% strata
    of <- function(own) f(split(own, kinds[used]))
    centre <- suppressWarnings(of(values[used]))
    c(centre, replace(0 * values, used, if (is.finite(centre)) gradient(of, values[used]) else 0))
  }, functions, k)
  centres <- found[1, ]
  slopes <- found[-1, , drop = FALSE]
  found <- if (!is.null(cells$small_errors)) cells$small_errors(slopes)
           else list(covariance = crossprod(slopes, vcov(cells$totals) %*% slopes), df = rep(cells$df, length(centres)))
  rounding <- 1e-14 * colSums(slopes^2 * diag(vcov(cells$totals)))
  variances <- diag(found$covariance)
  c(found, list(centres = centres, errors = sqrt(variances * (variances > rounding)), is_adjusted = !is.null(cells$small_errors)))
}
equality <- function(found, used) { # Wald's test that some of those estimates are equal
  df <- min(found$df[used], Inf)
  if (length(used) < 2 || length(used) > df + 1 + 1e-9) return(result(NA))
  steps <- diff(diag(length(used)))
  gaps <- steps %*% found$centres[used]
  covariance <- steps %*% found$covariance[used, used] %*% t(steps)
  if (qr(covariance, tol = 1e-10)$rank < length(gaps)) return(NULL)
  statistic <- c(crossprod(gaps, solve(covariance, gaps)))
  if (found$is_adjusted) hotelling(statistic, length(gaps), df) else chi_square(statistic, length(gaps), denominator = df)
}

frequency_with_limits <- function(value, error, measure, plan) {
  value <- unname(c(value))
  if (measure$basis == "mean") return(wald(value, c(error), plan$confidence, df = plan$df))
  if (measure$basis == "rate") return(wald(log(value), c(error) / value, plan$confidence, exp, plan$df))
  if (value > 1 - 1e-12) return(result(value))
  wald(qlogis(value), c(error) / value / (1 - value), plan$confidence, plogis, plan$df)
}
crude_frequency.sampled <- function(x, measure, plan) {
  if (sum(size_of(x, measure)) == 0) return(result(NA))
  if (!is.null(measure$risk_at) && is.null(plan$own)) {
    return(standardized_frequency(x, rep(TRUE, nrow(x)), factor(rep(1, nrow(x))), 1, FALSE, measure, plan))
  }
  if (!is.null(plan$own)) {
    everyone <- plan$own$everyone
    everyone[names(x)][match(x$unit, everyone$unit), ] <- x # whose time may be its expected cases
    return(standardized_frequency(everyone, everyone$unit %in% x$unit, factor(rep(1, nrow(everyone))), 1, FALSE, measure, plan))
  }
  ratio <- svyratio(matrix(outcome_of(x, measure)), matrix(size_of(x, measure)), domain(x, plan, is_ratio = FALSE))
  frequency_with_limits(coef(ratio), SE(ratio), measure, plan)
}
standardized_frequency.sampled <- function(everyone, inside, by, weights, is_total, measure, plan) {
  size <- size_of(everyone, measure)
  outcome <- replace(numeric(nrow(everyone)), inside, outcome_of(everyone[inside, ], measure, by[inside]))
  if (anyNA(outcome[weights[by] > 0])) return(result(NA))
  small <- if (!is.null(plan$own)) working_model(everyone, plan$own$holds, size, paste(inside, by), plan, is_forced = TRUE)
  cells <- totals_by(everyone, list(total = or_zero(outcome), size = size * inside, all = size), by, plan,
                     small = small, per_case = list(inside, 0, 0), level = inside)
  found <- linearized(cells, k = list(which(weights > 0)), list(function(n) {
    w <- if (is_total) n$all else weights[weights > 0]
    sum(w * n$total / n$size) / sum(w)
  }))
  if (found$is_adjusted) plan$df <- found$df
  if (!is.null(measure$risk_at)) {
    own <- tally(everyone[inside, ], by[inside], measure)[weights > 0, ]
    shares <- weights[weights > 0]
    if (is_thin_risk(own, shares)) return(sampled_thin_risk(found$centres, found$errors, own, shares, plan))
  }
  frequency_with_limits(found$centres, found$errors, measure, plan)
}

sampled_cells <- function(x, by, level, measure, plan) {
  outcome <- outcome_of(x, measure, paste(x$exposure, by))
  has_outcome <- !is.na(outcome) # those of a cell that was not followed so long count only in a standard
  outcome <- or_zero(outcome)
  if (measure$basis == "mean") outcome <- outcome - median(outcome) # which changes no difference
  size <- size_of(x, measure)
  exposed <- x$exposure == level & has_outcome
  reference <- x$exposure == levels(x$exposure)[1] & has_outcome
  totals_by(x, list(total1 = outcome * exposed, size1 = size * exposed, total0 = outcome * reference, size0 = size * reference,
                    all = size - outcome * plan$is_case_control), by, plan, measure$is_ratio,
            working_model(x, x$exposure, size, paste(as.integer(x$exposure) * has_outcome, by), plan),
            list(exposed, 0, reference, 0, -plan$is_case_control))
}
weighted_totals <- function(t, plan) { # those of `sampled_cells`, in the strata of `t`
  totals <- matrix(coef(plan$cells$totals), ncol = length(plan$cells$names), dimnames = list(NULL, plan$cells$names))
  as.data.frame(totals[t$k, , drop = FALSE])
}
summary_of <- function(f, t, measure, plan) {
  found <- linearized(plan$cells, list(f), list(t$k))
  within_reach(wald(found$centres, found$errors, plan$confidence, scale_back(measure), found$df), measure)
}
stratum_effects <- function(t, measure, plan) {
  effect <- function(n) contrast(n$total1 / n$size1, n$total0 / n$size0, measure)
  linearized(plan$cells, rep(list(effect), nrow(t)), as.list(t$k))
}
each_table.sampled <- function(t, measure, plan) {
  found <- stratum_effects(t, measure, plan)
  lapply(Map(wald, found$centres, found$errors, plan$confidence, list(scale_back(measure)), found$df), within_reach, measure)
}
pool.sampled <- function(t, method, measure, plan) { # a ratio of means, with the weights of Mantel and Haenszel
  if (!any(has_both(t))) return(result(NA))
  summary_of(t = t[has_both(t), ], measure = measure, plan = plan, function(n) {
    w <- 1 / (1 / n$size1 + 1 / n$size0)
    exposed <- n$total1 / n$size1
    reference <- n$total0 / n$size0
    if (measure$basis == "odds") return(log(sum(w * exposed * (1 - reference)) / sum(w * reference * (1 - exposed))))
    contrast(sum(w * exposed) / sum(w), sum(w * reference) / sum(w), measure)
  })
}
homogeneity.sampled <- function(t, test, measure, plan) {
  if (sum(informative(t, measure)) < 2) return(result(NA))
  found <- stratum_effects(t[informative(t, measure), ], measure, plan)
  equality(found, which(is.finite(found$centres) & found$errors > 0))
}
# MOVER limits, from each group's score limits at its effective size. `t` holds the unweighted counts.
weighted_difference.sampled <- function(t, weights, standard, usual, measure, plan) {
  shares <- function(n) {
    w <- if (is.null(standard)) 1 / (1 / n$size1 + 1 / n$size0) else switch(standard, exposed = n$size1, unexposed = n$size0, total = n$all, weights)
    w / sum(w)
  }
  one <- function(n) sum(shares(n) * n$total1 / n$size1)
  zero <- function(n) sum(shares(n) * n$total0 / n$size0)
  found <- linearized(plan$cells, list(one, zero, function(n) contrast(one(n), zero(n), measure)), rep(list(t$k), 3))
  if (found$df[3] < 1) return(NULL)
  squares <- shares(weighted_totals(t, plan))^2
  counted <- function(plain, timed) t[paste0(if (is.null(measure$risk_at)) plain else timed, 1:0)]
  sizes <- unname(1 / colSums(squares / counted("size", "worth")))
  values <- found$centres[1:2]
  cases <- unname(colSums(counted("total", "seen")))
  is_rate <- measure$basis == "rate"
  spread <- if (is_rate) values else pmax(values * (1 - values), 0)
  least <- spread^2 * (1 / cases + if (is_rate) 0 else 1 / (unname(colSums(counted("size", "known"))) - cases))
  if (!is.null(measure$risk_at)) least <- least * c(if_decided(timed_arm(t, "1"), squares), if_decided(timed_arm(t, "0"), squares))
  varies <- is.finite(least)
  variances <- pmax(found$errors[1:2]^2, least)
  if (!is.null(measure$risk_at)) variances <- variances * c(if_most_lost(timed_arm(t, "1"), squares), if_most_lost(timed_arm(t, "0"), squares))
  effect <- max((variances * sizes / spread)[varies], 1)
  sizes <- ifelse(varies, spread / variances, sizes / effect)
  own <- Map(score_ends, values, sizes, is_rate, plan$confidence, found$df[3])
  if (measure$is_ratio) return(recovered_ratio(own[[1]], own[[2]]))
  recovered_difference(own[[1]], own[[2]], if (all(varies)) found$covariance[1, 2] / sqrt(prod(variances)) else 0)
}
standardized.sampled <- function(t, name, measure, plan) {
  if (plan$is_case_control) {
    t <- t[t$weight + switch(name, exposed = t$total1, unexposed = t$total0, 0) > 0, ]
    return(summary_of(t = t, measure = measure, plan = plan, function(n) {
      controls1 <- n$size1 - n$total1
      controls0 <- n$size0 - n$total0
      w <- switch(name, exposed = controls1, unexposed = controls0, total = n$all)
      log(sum(if (name == "exposed") n$total1 else n$total1 * w / controls1) /
            sum(if (name == "unexposed") n$total0 else n$total0 * w / controls0))
    }))
  }
  t <- t[t$weight > 0, ]
  summary_of(t = t, measure = measure, plan = plan, function(n) {
    w <- switch(name, exposed = n$size1, unexposed = n$size0, total = n$all, t$weight)
    contrast(sum(w * n$total1 / n$size1) / sum(w), sum(w * n$total0 / n$size0) / sum(w), measure)
  })
}

marginal_variance <- function(fitted, slopes, own_parts, x, plan) { # the covariates vary too
  influence <- own_parts + glm_influence(fitted$fit) %*% slopes
  if (!is.null(fitted$scales)) return(sum((fitted$scales * rowsum(influence, x$cluster))^2))
  vcov(svytotal(influence / x$weight, domain(x, plan, is_ratio = FALSE)))
}
