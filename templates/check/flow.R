# ---- Stratify, test, and pool or standardize ----

# `t` has a row for each stratum: the columns of `tally` for the exposed (1) and the reference (0).
tables_of <- function(x, by, level, measure) {
  of <- function(group, suffix) {
    found <- tally(x[x$exposure == group, ], by[x$exposure == group], measure)
    setNames(found, paste0(names(found), suffix))
  }
  cbind(of(level, 1), of(levels(x$exposure)[1], 0), stratum = levels(by), k = seq_len(nlevels(by)))
}
# For risks at a time: the cases that were seen by then, and the people, followed so long or not.
seen_by_then <- function(t, suffix) t[[paste0(if (is.null(t$seen1)) "total" else "seen", suffix)]]
everyone_in <- function(t, suffix) t[[paste0(if (is.null(t$people1)) "size" else "people", suffix)]]
arm <- function(t, suffix) setNames(t[paste0(c("total", "size", "spread"), suffix)], c("total", "size", "spread"))
scale_back <- function(measure) if (measure$is_ratio) exp else identity
has_both <- function(t) t$size1 > 0 & t$size0 > 0
informative <- function(t, measure) {
  if (measure$basis == "mean") return(t$size1 > 1 & t$size0 > 1 & (t$spread1 + t$spread0 > 0) %in% TRUE)
  if (!is.null(measure$risk_at)) return(has_both(t) & t$spread1 + t$spread0 > 0 & (!measure$is_ratio | t$total1 * t$total0 > 0))
  cases <- t$total1 + t$total0
  has_both(t) & cases > 0 & (measure$basis == "rate" | cases < t$size1 + t$size0)
}
by_metafor <- function(f, t, measure, ...) {
  cells <- switch(measure$basis,
    rate = with(t, list(x1i = total1, t1i = size1, x2i = total0, t2i = size0)),
    mean = with(t, list(m1i = total1 / size1, sd1i = sqrt(spread1 / size1), n1i = size1,
                        m2i = total0 / size0, sd2i = sqrt(spread0 / size0), n2i = size0)),
    with(t, list(ai = total1, n1i = size1, ci = total0, n2i = size0)))
  code <- switch(measure$basis, mean = "MD", odds = "OR",
                 rate = if (measure$is_ratio) "IRR" else "IRD", if (measure$is_ratio) "RR" else "RD")
  suppressWarnings(do.call(f, c(cells, measure = code, list(...))))
}
contrast <- function(exposed, reference, measure) { # of two risks, rates or means; a ratio's log
  link <- if (measure$basis == "odds") function(p) log(p / (1 - p)) else if (measure$is_ratio) log else identity
  link(exposed) - link(reference)
}
each_table <- function(t, measure, plan) UseMethod("each_table", plan)
each_table.default <- function(t, measure, plan) {
  errors <- rep(NA, nrow(t))
  if (any(usable <- has_both(t))) errors[usable] <- sqrt(by_metafor(escalc, t[usable, ], measure, add = 0)$vi)
  centres <- contrast(t$total1 / t$size1, t$total0 / t$size0, measure)
  df <- vapply(seq_len(nrow(t)), function(k) summary_df(t[k, ], 1, measure), 0)
  Map(wald, centres, errors, plan$confidence, list(scale_back(measure)), df)
}
# Welch and Satterthwaite's, for the strata's mean differences averaged with these weights.
summary_df <- function(t, weights, measure) {
  if (measure$basis != "mean") return(Inf)
  parts <- do.call(rbind, lapply(1:0, function(group) {
    own <- arm(t, group)
    lends <- own$size > 1 # their variances also stand in for those of single people
    df <- own$size[lends] - 1
    factors <- weights[lends]^2 / own$size[lends] + sum(weights[own$size == 1]^2) * proportions(df)
    data.frame(term = factors * (own$spread / own$size)[lends], df)
  }))
  if (sum(parts$term) > 0) sum(parts$term)^2 / sum(parts$term^2 / parts$df) else Inf
}

# ---- Few cases and sparse strata ----

has_plain_counts <- function(measure, plan) !inherits(plan, "sampled") && is.null(measure$risk_at)
has_few <- function(t, measure, plan) UseMethod("has_few", plan)
has_few.default <- function(t, measure, plan) {
  cases <- c(sum(seen_by_then(t, 1)), sum(seen_by_then(t, 0)))
  any(cases < 15, measure$basis != "rate" & c(sum(t$size1), sum(t$size0)) - cases < 15)
}
# The reference group's likeliest risk or rate in each stratum under an effect, by bisection.
likeliest_baseline <- function(t, effect, measure) {
  is_rate <- measure$basis == "rate"
  part <- function(count, p) ifelse(count > 0, count / p, 0)
  slope <- function(cases, size, p) part(cases, p) - if (is_rate) size else part(size - cases, 1 - p)
  times <- if (measure$is_ratio) effect else 1
  plus <- if (measure$is_ratio) 0 else effect
  low <- rep(max(0, -plus), nrow(t))
  high <- if (is_rate) low + (t$total1 + t$total0) / (t$size1 + t$size0) else rep(min(1, (1 - plus) / times), nrow(t))
  for (step in 1:48) {
    middle <- (low + high) / 2
    rises <- times * slope(t$total1, t$size1, times * middle + plus) + slope(t$total0, t$size0, middle) > 0
    low <- ifelse(rises %in% TRUE, middle, low)
    high <- ifelse(rises %in% TRUE, high, middle)
  }
  list(exposed = times * middle + plus, reference = middle, times = times)
}
score_limits <- function(t, weights, estimate, measure, plan) { # Miettinen and Nurminen's, stratified
  is_rate <- measure$basis == "rate"
  size <- t$size1 + t$size0
  back <- scale_back(measure)
  weights <- weights / sum(weights * if (measure$is_ratio) t$total0 / t$size0 else 1)
  variance <- function(p, n) if (is_rate) p / n else p * (1 - p) / n * size / (size - 1)
  beyond <- function(centre) {
    p <- likeliest_baseline(t, back(centre), measure)
    variances <- variance(p$exposed, t$size1) + p$times^2 * variance(p$reference, t$size0)
    abs(back(centre) - estimate) - qnorm((1 + plan$confidence) / 2) * sqrt(max(0, sum(weights^2 * variances)))
  }
  centre <- if (measure$is_ratio) log(estimate) else estimate
  reach <- if (measure$is_ratio) 25 else if (is_rate) max((10 * (t$total1 + t$total0) + 200) / pmin(t$size1, t$size0)) else 1
  limit <- function(side) {
    if (side * centre > reach * (1 - 1e-9)) return(estimate)
    back(uniroot(beyond, sort(c(centre + side * reach * 1e-11, side * reach)), tol = reach * 1e-14)$root)
  }
  result(c(estimate, limit(-1), limit(1)))
}
own_limits <- function(own, weights, measure, plan) { # one group's standardized value, and its score limits
  weights <- proportions(weights)
  value <- sum(weights * own$total / own$size)
  if (measure$basis != "rate") value <- min(value, 1)
  spread <- if (measure$basis == "rate") value else value * (1 - value)
  size <- min(1 / sum(weights^2 / own$size), if (spread > 1e-15) spread / sum(weights^2 * own$spread / own$size^2))
  found <- score_ends(value, size, measure$basis == "rate", plan$confidence)
  if (measure$basis == "odds") found / (1 - found) else found
}
mover_limits <- function(t, weights, measure, plan) {
  one <- own_limits(arm(t, 1), weights, measure, plan)
  zero <- own_limits(arm(t, 0), weights, measure, plan)
  if (measure$is_ratio) recovered_ratio(one, zero) else recovered_difference(one, zero)
}
weighted_difference <- function(t, weights, standard, usual, measure, plan) UseMethod("weighted_difference", plan)
# The `usual` summary of a cohort with the limits that a decision takes. NULL where it keeps its own.
small_sample <- function(t, weights, usual, measure, plan, standard = NULL, is_stratified = TRUE) {
  is_sparse <- is_stratified && has_sparse_strata(t, measure)
  keep <- weights > 0 & has_both(t)
  t <- t[keep, ]
  weights <- weights[keep]
  if (measure$basis == "mean" || is.na(usual[1]) || !nrow(t)) return(NULL)
  is_plain <- has_plain_counts(measure, plan)
  if (is_plain && !is.null(standard) && anyNA(usual)) return(NULL) # a thin stratum has limits of its own
  if (measure$is_ratio) {
    is_tiny <- function(size) weighted.mean(1 / size, weights^2 / size) > 0.1 - 1e-10
    is_small <- !is.null(standard) && measure$basis != "rate" && is_sparse && (is_tiny(t$size1) || is_tiny(t$size0))
    cases <- c(sum(t$total1), sum(t$total0))
    has_few_non_cases <- measure$basis == "risk" && any(c(sum(t$size1), sum(t$size0)) - cases < pmin(5, cases))
    is_small <- if (is_plain) is.finite(log(usual[1])) && (is_small || has_few_non_cases)
                else is.null(measure$risk_at) && has_few_non_cases && (!is_stratified || is.finite(log(usual[1])))
  } else is_small <- is_sparse || has_few(t, measure, plan)
  if (!is.null(measure$risk_at)) is_small <- is_small || is_thin_comparison(t, usual, measure, is_stratified, plan)
  if (!is_small) return(NULL)
  if (!is_plain) return(weighted_difference(t, weights, standard, usual, measure, plan))
  if (is.null(standard)) score_limits(t, weights, usual[1], measure, plan) else mover_limits(t, weights, measure, plan)
}
lone_case_limits <- function(t, usual, measure, plan) { # of one table; NULL unless it calls for them
  if (anyNA(usual) || !measure$basis %in% c("risk", "rate") || !has_plain_counts(measure, plan)) return(NULL)
  is_rate <- measure$basis == "rate"
  small <- arm(t, if (t$size1 < t$size0) 1 else 0)
  if (10 * small$size > max(t$size1, t$size0) || !any(c(small$total, if (!is_rate) small$size - small$total) %in% 1:2)) return(NULL)
  ends <- lapply(lapply(1:0, arm, t = t), function(own) {
    with_poisson_bounds(score_ends(own$total / own$size, own$size, is_rate, plan$confidence), own$total, own$size, is_rate, plan$confidence)
  })
  do.call(if (measure$is_ratio) recovered_ratio else recovered_difference, ends)
}
pooling_weights <- function(t, method, measure, plan) {
  if (method != "inverse_variance") return(ifelse(has_both(t), 1 / (1 / t$size1 + 1 / t$size0), 0))
  used <- informative(t, measure)
  if (!any(used)) return(numeric(nrow(t)))
  variances <- if (!is.null(measure$risk_at)) with(t[used, ], spread1 / size1^2 + spread0 / size0^2)
               else by_metafor(escalc, t[used, ], measure, add = 0.5, to = "only0")$vi
  replace(numeric(nrow(t)), used, 1 / variances)
}

# ---- Summaries ----

pool <- function(t, method, measure, plan) UseMethod("pool", plan)
pool.default <- function(t, method, measure, plan) {
  t <- t[has_both(t), ]
  used <- t[informative(t, measure), ]
  if (!nrow(if (method == "mantel_haenszel" && !measure$is_ratio) t else used)) {
    is_one <- method == "mantel_haenszel" && measure$basis == "risk" && sum(t$total1) > 0
    return(result(if (is_one) 1 else NA))
  }
  if (method == "conditional_mle") {
    tables <- with(t, array(rbind(total1, total0, size1 - total1, size0 - total0), c(2, 2, nrow(t))))
    test <- if (nrow(t) > 1) mantelhaen.test(tables, exact = TRUE, conf.level = plan$confidence)
            else fisher.test(tables[, , 1], conf.level = plan$confidence)
    return(result(c(test$estimate, test$conf.int), 1e-2)) # R finds exact limits roughly
  }
  if (method == "inverse_variance") {
    fit <- by_metafor(rma, used, measure, method = "FE", add = 0.5, to = "only0")
  } else if (measure$basis == "mean") { # a weighted mean of independent differences
    weights <- proportions(1 / (1 / t$size1 + 1 / t$size0))
    variances <- borrowing(arm(t, 1))$spread / t$size1^2 + borrowing(arm(t, 0))$spread / t$size0^2
    fit <- list(beta = sum(weights * (t$total1 / t$size1 - t$total0 / t$size0)), se = sqrt(sum(weights^2 * variances)))
  } else {
    fit <- by_metafor(rma.mh, t, measure, drop00 = c(FALSE, FALSE))
  }
  df <- if (measure$basis == "mean") summary_df(t, pooling_weights(t, method, measure, plan), measure) else Inf
  wald(c(fit$beta), fit$se, plan$confidence, scale_back(measure), df)
}

homogeneity <- function(t, test, measure, plan) UseMethod("homogeneity", plan)
homogeneity.default <- function(t, test, measure, plan) { # NULL for a test that is not programmed here
  used <- t[informative(t, measure), ]
  if (nrow(used) < 2) return(result(NA))
  effects <- by_metafor(escalc, used, measure, add = 0.5, to = "only0")
  common <- function() by_metafor(rma.mh, used, measure, drop00 = c(FALSE, FALSE))
  statistic <- switch(test,
    woolf = deviance(lm(yi ~ 1, effects, weights = 1 / vi)),
    wald = {
      centre <- pool(t, "mantel_haenszel", measure, plan)[1]
      sum((effects$yi - if (measure$is_ratio) log(centre) else centre)^2 / effects$vi)
    },
    breslow_day = common()$BD,
    tarone = common()$TA)
  if (!is.null(statistic)) chi_square(statistic, nrow(used) - 1)
}
evidence_in <- function(t, measure) if (measure$basis == "mean") t$size1 + t$size0 else seen_by_then(t, 1) + seen_by_then(t, 0)
smallest_cells <- function(t, measure) {
  size <- t$size1 + t$size0
  cases <- evidence_in(t, measure)
  rarer <- if (measure$basis %in% c("risk", "odds")) pmin(cases, size - cases) else cases
  ifelse(size > 0, rarer * pmin(t$size1, t$size0) / size, 0)
}
has_sparse_strata <- function(t, measure) isTRUE(median(smallest_cells(t, measure)[informative(t, measure)]) < 5)
# Whether a test may decide: on all strata, on the large ones alone, or (none of them) not at all.
tested_strata <- function(t, measure) {
  if (!has_sparse_strata(t, measure)) return(rep(TRUE, nrow(t)))
  cases <- evidence_in(t, measure)
  large <- smallest_cells(t, measure) >= 5
  large & sum(large) > 1 & sum(cases[large]) >= 0.9 * sum(cases) - 1e-9
}
varies <- function(t, key, measure, plan, report) { # NA where R cannot tell
  test_on <- function(rows, test, term) {
    found <- homogeneity(t[rows, ], test, measure, plan)
    if (!is.null(found)) report(keyed(key, step = "homogeneity", method = test, term = term), found, is_test = TRUE)
    found
  }
  deciding <- lapply(measure$tests, test_on, rows = TRUE, term = "")[[1]]
  if (!is.null(plan$assume)) return(plan$assume == "varies")
  if (is.null(deciding)) return(NA)
  rows <- tested_strata(t, measure)
  if (any(rows) && !all(rows)) deciding <- test_on(rows, measure$tests[1], "large_strata")
  any(rows) && isTRUE(deciding[3] < plan$alpha)
}

standardized_cohort <- function(t, measure, plan) {
  t <- t[t$weight > 0 | measure$basis == "mean" & has_both(t), ]
  arms <- lapply(1:0, arm, t = t)
  if (measure$basis == "mean") arms <- lapply(arms, borrowing)
  each <- lapply(arms, function(a) t$weight / sum(t$weight) / a$size)
  values <- mapply(function(a, w) sum(w * a$total), arms, each)
  variances <- mapply(function(a, w) sum((w^2 * a$spread)[w > 0]), arms, each)
  if (measure$basis %in% c("risk", "odds")) values <- pmin(values, 1)
  slopes <- gradient(function(p) contrast(p[1], p[2], measure), values)
  found <- wald(contrast(values[1], values[2], measure), sqrt(sum(slopes^2 * variances)), plan$confidence,
                scale_back(measure), summary_df(t, t$weight, measure))
  if (measure$basis == "mean") return(found)
  moved <- function(k) { # that group's value with one case more or fewer in any one stratum
    room <- measure$basis == "rate" | arms[[k]]$total < arms[[k]]$size
    shifted <- values[k] + c(each[[k]][room], -each[[k]][arms[[k]]$total >= 1])
    shifted[shifted < 1e-12 * values[k]] <- 0
    shifted
  }
  others <- suppressWarnings(c(contrast(moved(1), values[2], measure), contrast(values[1], moved(2), measure)))
  others <- scale_back(measure)(others[is.finite(others)])
  if (!anyNA(found) && all(others >= found[2] & others <= found[3])) return(found)
  result(found[1], why = "they are MOVER limits, which this script does not compute")
}
standardized_case_control <- function(t, name, plan) {
  rest <- with(t, weight - size1 + total1 - size0 + total0) # the total's controls at other levels
  ratio <- function(counts) {
    n <- matrix(counts, ncol = 4)
    weights <- switch(name, exposed = n[, 3], unexposed = n[, 4], total = n[, 3] + n[, 4] + rest)
    sum_of <- function(cases, controls, is_standard) sum(if (is_standard) cases else (cases * weights / controls)[Re(controls) > 0])
    log(sum_of(n[, 1], n[, 3], name == "exposed") / sum_of(n[, 2], n[, 4], name == "unexposed"))
  }
  counts <- with(t, c(total1, total0, size1 - total1, size0 - total0))
  wald(ratio(counts), sqrt(sum(gradient(ratio, counts)^2 * counts)), plan$confidence, exp)
}
# Whether a standardized odds ratio hangs on one case, or is biased by small numbers of controls.
lacks_limits <- function(t, name, usual, measure, plan) {
  if (anyNA(usual) || inherits(plan, "sampled")) return(FALSE)
  groups <- lapply(c(exposed = 1, unexposed = 0), arm, t = t)
  each <- Map(function(own, group) {
    controls <- own$size - own$total
    factors <- if (group == name) rep(1, nrow(t)) else ifelse(controls > 0, t$weight / controls, 0)
    whole <- sum(factors * own$total)
    moved <- whole + c(factors, -factors[own$total >= 1])
    list(moved = moved[moved > 1e-12 * whole] / whole,
         bias = if (group == name) 0 else sum((factors * own$total / controls)[controls > 0]) / whole)
  }, groups, names(groups))
  others <- usual[1] * c(each$exposed$moved, 1 / each$unexposed$moved)
  error <- log(usual[3] / usual[1]) / qnorm((1 + plan$confidence) / 2)
  bias <- abs(each$exposed$bias - each$unexposed$bias)
  any(others < usual[2], others > usual[3], bias > 0.4 * error, bias > 0.1 + 1e-10 && has_sparse_strata(t, measure))
}
standardized <- function(t, name, measure, plan) UseMethod("standardized", plan)
standardized.default <- function(t, name, measure, plan) {
  if (plan$is_case_control) standardized_case_control(t, name, plan) else standardized_cohort(t, measure, plan)
}
# Over the strata that hold the groups it needs; `term` says whether that is all of them.
standardize <- function(x, by, t, standard, measure, plan) {
  counted <- function(size, cases) if (plan$is_case_control) size - cases else size
  weights <- switch(standard$name,
    exposed = counted(everyone_in(t, 1), t$total1), unexposed = counted(everyone_in(t, 0), t$total0),
    total = sum_by(counted(size_of(x, measure), x$cases), by), weights_for(standard$outside, by))
  lacking <- weights > 0 & !has_both(t)
  if (plan$is_case_control) {
    own_cases <- switch(standard$name, exposed = t$total1, unexposed = t$total0, 0)
    lacking <- weights + own_cases > 0 &
      (t$size1 == t$total1 & standard$name != "exposed" | t$size0 == t$total0 & standard$name != "unexposed")
  }
  term <- if (any(lacking, attr(weights, "has_absent"))) "overlap" else ""
  t$weight <- c(weights)
  kept <- t[!lacking, ]
  found <- if (any(kept$weight > 0)) standardized(kept, standard$name, measure, plan) else result(NA)
  other <- if (!plan$is_case_control) small_sample(t, t$weight, found, measure, plan, standard$name)
           else if (lacks_limits(kept, standard$name, found, measure, plan)) result(found[1])
  list(term = term, found = found, other = other, shown = if (is.null(other)) found else other)
}

# The flow for one exposed level and measure. Its `summary` is the one that R's own test chooses.
flow <- function(x, variables, level, key, measure, plan, report = compare) {
  by <- stratum_of(x, plan, variables)
  t <- tables_of(x, by, level, measure)
  if (inherits(plan, "sampled")) plan$cells <- sampled_cells(x, by, level, measure, plan)
  if (!length(variables)) {
    crude <- report(keyed(key, step = "crude", method = "wald"), each_table(t, measure, plan)[[1]])
    lone <- lone_case_limits(t, crude, measure, plan)
    other <- if (is.null(lone)) small_sample(t, 1, crude, measure, plan, is_stratified = FALSE) else lone
    if (!is.null(other)) {
      crude <- report(keyed(key, step = "crude", method = if (has_plain_counts(measure, plan) && is.null(lone)) "score" else "mover"), other)
    }
    return(list(branch = "crude", summary = crude, for_the_exposed = crude))
  }
  key$adjusted_for <- paste(variables, collapse = "+")
  pooled <- lapply(measure$pooling, function(method) {
    usual <- report(keyed(key, step = "pooled", method = method), pool(t, method, measure, plan))
    other <- if (!measure$is_ratio || method == "mantel_haenszel") {
      small_sample(t, pooling_weights(t, method, measure, plan), usual, measure, plan)
    }
    if (is.null(other)) usual else report(keyed(key, step = "small_sample", method = method), other)
  })
  if (plan$is_matched && measure$pooling[1] == "inverse_variance") { # which never decides there
    pooled <- c(pooled[-1], list(pool(t, "mantel_haenszel", measure, plan)))
  }
  chosen <- list(branch = "pool", summary = pooled[[1]], for_the_exposed = pooled[[1]])
  if (plan$is_matched) return(chosen)
  Map(function(stratum, found) report(keyed(key, step = "stratum", method = "wald", term = stratum), found),
      t$stratum, each_table(t, measure, plan))
  fits <- function(s) s$is_internal || (identical(s$variable, variables) && measure$basis != "odds")
  standards <- Filter(fits, plan$standards)
  summaries <- lapply(if (length(standards)) standards else list(plan$default_standard), function(standard) {
    entry <- standardize(x, by, t, standard, measure, plan)
    at <- keyed(key, step = "standardized", method = standard$name, term = entry$term)
    usual <- report(at, entry$found)
    if (is.null(entry$other)) usual else report(keyed(at, step = "small_sample"), entry$other)
  })
  is_varying <- varies(t, key, measure, plan, report)
  if (is.na(is_varying)) { # only estimates.csv can tell, and the test is listed as not checked
    taken <- !is.na(sapply(c("standardize", "pool"), function(b) row_of(keyed(key, step = "decision", method = b))))
    if (!any(taken)) return(NULL)
    is_varying <- taken[[1]]
  }
  if (!is_varying) return(chosen)
  list(branch = "standardize", summary = summaries[[1]],
       for_the_exposed = standardize(x, by, t, list(name = "exposed"), measure, plan)$shown)
}

check_flows <- function(x, plan) { # returns the summaries in everyone, by level and measure
  answers <- list()
  for (population in populations(x, plan)) for (level in plan$compared) for (measure in plan$flow_measures) {
    key <- keyed(plan$key, exposure = pair(plan$exposure, level), measure = measure$name, subgroup = population$subgroup)
    joint <- population$strata
    sets <- unique(c(list(NULL), if (length(joint)) c(as.list(joint), list(joint))))
    for (variables in sets) {
      chosen <- flow(population$x, variables, level, key, measure, plan)
      at <- keyed(key, adjusted_for = paste(variables, collapse = "+"))
      if (length(variables) || !length(joint)) compare(keyed(at, step = "decision", method = chosen$branch), chosen$summary)
    }
    if (measure$has_impact) check_impact(keyed(at, step = "impact"), chosen, population$x, level, measure)
    if (population$subgroup == "") answers[[pair("level", level)]][[measure$name]] <- chosen
  }
  answers
}
