# ---- Propensity scores ----

# `x` has a row for each person, with the exposure `a`, the outcome `y` and the sampling weight `s`, whose mean is 1.
fit_score <- function(x, values, model) {
  values <- lapply(values, function(value) value[x$row, drop = TRUE])
  X <- design_of(Map(function(coding, value) coding(value), codings_of(values, x, model), values), model)
  X <- cbind(1, X) %*% working_basis(X, unaliased(X))
  beta <- suppressWarnings(glm.fit(X, x$a, x$s, family = binomial(), control = glm.control(1e-13, 200)))$coefficients
  logit <- c(X %*% beta)
  logit[abs(logit) > 20] <- Inf * logit[abs(logit) > 20] # the covariates settle the exposure
  ranked <- sort(logit)
  distinct <- ranked[c(TRUE, (diff(ranked) > 1e-10) %in% TRUE)] # scores that differ by rounding are equal
  parameters <- ncol(X) - 1
  is_open <- is.finite(logit)
  if (any(is_open) && !all(is_open)) { # a coefficient that diverges has no influence, and would spoil the others' by rounding
    X <- X[, with(unclass(qr(X[is_open, , drop = FALSE], tol = 1e-9)), pivot[seq_len(rank)]), drop = FALSE] * is_open
    beta <- qr.solve(X[is_open, , drop = FALSE], logit[is_open])
  }
  list(X = X, beta = beta, parameters = parameters, logit = distinct[findInterval(logit, distinct)])
}
weights_of <- function(logit, a, target) { # h/p for the exposed and h/(1 - p) for the rest
  p <- 1 / (1 + exp(-logit))
  own <- ifelse(a == 1, p, 1 - p)
  switch(target, total = 1 / own, exposed = ifelse(a == 1, 1, p / own), overlap = 1 - own)
}
# Greedy matching: each person's pair, or NA. Where R cannot repeat it, the reason.
pairs_of <- function(logit, a) {
  usable <- is.finite(logit)
  caliper <- 0.2 * sd(logit[usable])
  seekers <- intersect(order(-logit), which(usable & a == 1))
  free <- which(usable & a == 0)
  if (as.numeric(length(seekers)) * length(free) > 1e9) return("there are too many people for this script to match")
  is_tied <- logit %in% logit[seekers][duplicated(logit[seekers])]
  pair <- rep(NA, length(a))
  for (seeker in seekers) {
    distance <- abs(logit[free] - logit[seeker])
    nearest <- which(distance <= min(distance + 1e-10, caliper))
    if (!length(nearest)) next
    if (length(nearest) > 1 || is_tied[seeker]) return("matching breaks ties between equal scores by planrunner's own lots")
    pair[c(seeker, free[nearest])] <- seeker
    free <- free[-nearest]
  }
  pair
}
# Quantiles. While ties leave too few, the largest stratum with several scores is halved.
score_strata <- function(logit, groups) {
  set <- as.integer(droplevels(quantile_groups(logit, 1, groups)))
  while (max(set) < min(groups, length(unique(logit)))) {
    largest <- which.max(tapply(logit, set, function(own) length(own) * (min(own) < max(own))))
    own <- sort(logit[set == largest])
    cuts <- which(diff(own) > 0)
    set <- set + (logit > own[cuts[which.min(abs(cuts - length(own) / 2))]])
  }
  factor(set, 1:groups, paste0("Q", 1:groups))
}
# Adds each person's weight, by the score alone in `own` and times `s` in `w`, and their `pair` or their stratum in `set`.
made_alike <- function(x, score, model) {
  x$w <- x$own <- x$untruncated <- 1
  x$logit <- score$logit
  if (model$use == "matching") {
    pair <- pairs_of(score$logit, x$a)
    return(if (is.character(pair)) pair else cbind(x, pair)[!is.na(pair), ])
  }
  if (model$use == "strata") {
    x$set <- score_strata(score$logit, model$groups)
    x$w <- x$s * abs(x$a - ave(x$s * x$a, x$set) / ave(x$s, x$set)) # the weights of Mantel and Haenszel
    return(x)
  }
  x$own <- x$untruncated <- weights_of(score$logit, x$a, model$target)
  if (!is.null(model$truncate)) x$own <- ave(x$own, x$a, FUN = function(w) {
    ends <- quantile(w, c(model$truncate, 1 - model$truncate))
    pmin(pmax(w, ends[1]), ends[2])
  })
  transform(x, w = own * s)
}

# Whether the errors must allow for leverage, and whether the weights allow limits at all.
support_of <- function(x, score, model, plan) {
  if (model$use %in% c("matching", "strata")) return(list(is_thin = FALSE, has_limits = TRUE))
  logit <- score$logit[is.finite(score$logit)]
  expected <- sapply(1:0, function(a) { # everyone counts by their chance of being in the group
    chance <- plogis(if (a) logit else -logit)
    h <- switch(model$target, total = 1, exposed = plogis(logit), overlap = dlogis(logit))
    w <- pmin(h / chance, if (is.null(model$truncate)) Inf else max(x$own[x$a == a]))
    n <- chance * x$s[is.finite(score$logit)] / mean(x$s[x$a == a])
    c(size = sum(n * w)^2 / sum(n * w^2), support = sum(n * w^2)^2 / sum(n * w^4))
  })
  people <- c(sum(x$a), sum(1 - x$a))
  parameters <- score$parameters
  is_extreme <- expected["support", ] < 5 & expected["size", ] < pmin(people / 4, min(people))
  is_short_of_cases <- model$use == "doubly_robust" && is.null(model$response) && min(table(x$a, factor(x$y, 0:1))) < 5 * parameters
  list(is_thin = model$errors != "fixed_weights" && is.null(plan$design) &&
         (is_short_of_cases || any(expected["support", ] < 50, expected["size", ] < 10 * parameters)),
       has_limits = !any(is_extreme, !is.null(model$response) & expected["size", ] < 10))
}
left_out <- function(influence, leverage, model) if (model$is_thin) influence / (1 - pmin(leverage, 0.99)) else influence
share_of_group <- function(x, size) x$w * size / ave(x$w * size, x$a, FUN = sum)
# The influence that people have by moving the score. Each column of `direct` holds an estimate's slopes in the logs of their weights.
through_score <- function(direct, x, score, model) {
  log_weights <- function(logit) log(weights_of(logit, x$a, model$target))
  slopes <- Im(log_weights(pmin(pmax(score$logit, -30), 30) + 1e-40i)) / 1e-40 * (x$own == x$untruncated)
  information <- crossprod(score$X, x$s * dlogis(score$logit) * score$X)
  (x$s * (x$a - plogis(score$logit)) * score$X) %*% solve(information, crossprod(score$X, slopes * direct), tol = 0)
}
# On a curve or a hazard ratio, where only a sampling design allows for the score's estimation.
influence_over_time <- function(direct, x, size, score, model) {
  if (model$is_sampled && model$allows_for_score) direct + through_score(direct, x, score, model)
  else left_out(direct, share_of_group(x, size), model)
}

# Each of these gives the exposed's and the reference's value, and each person's influence on them.
weighted_means <- function(x, size, score, model) { # by the sandwich of the stacked estimating equations
  groups <- cbind(x$a, 1 - x$a)
  means <- colSums(groups * x$w * x$y) / colSums(groups * x$w * size)
  is_estimated <- model$allows_for_score
  equations <- function(theta) {
    residuals <- groups * (x$y - outer(size, theta[1:2]))
    if (!is_estimated) return(x$w * residuals)
    logit <- c(score$X %*% theta[-(1:2)]) + ifelse(is.finite(score$logit), 0, 30 * sign(score$logit))
    own <- ifelse(x$own == x$untruncated, weights_of(logit, x$a, model$target), x$own)
    x$s * cbind(own * residuals, score$X * (x$a - 1 / (1 + exp(-logit))))
  }
  theta <- c(means, if (is_estimated) score$beta)
  slopes <- sapply(seq_along(theta), function(j) Im(colSums(equations(replace(theta + 0i, j, theta[j] + 1e-40i)))) / 1e-40)
  each <- equations(theta)
  each[, 1:2] <- left_out(each[, 1:2], share_of_group(x, size), model)
  influence <- (each %*% t(solve(slopes, tol = 0)))[, 1:2]
  if (is_estimated) influence <- left_out(influence, hat(score$X * sqrt(dlogis(score$logit)), intercept = FALSE), model)
  list(means = means, influence = influence)
}
augmented_means <- function(x, score, model) {
  family <- if (is.null(model$response)) binomial() else gaussian()
  is_shaky <- FALSE
  terms <- lapply(1:0, function(group) {
    own <- x$a == group
    kept <- c(1, unaliased(score$X[own, -1, drop = FALSE]) + 1)
    fit <- suppressWarnings(glm.fit(score$X[own, kept, drop = FALSE], x$y[own], x$s[own], family = family, control = glm.control(1e-12, 200)))
    linear <- c(score$X[, kept, drop = FALSE] %*% fit$coefficients)
    is_shaky <<- is_shaky || length(kept) < ncol(score$X) || (is.null(model$response) && any(abs(linear) > 20))
    m <- family$linkinv(linear)
    correction <- own * x$own * (x$y - m)
    estimate <- weighted.mean(m + correction, x$s)
    if (!(model$is_thin || model$is_sampled) || is_shaky) return(list(estimate, m + correction - estimate))
    slope <- family$mu.eta(linear) # a person also moves the mean through the outcome's model
    reach <- score$X %*% solve(crossprod(score$X, own * x$s * slope * score$X), tol = 0)
    moved <- c(reach %*% colSums((1 - own * x$own) * x$s * slope * score$X))
    influence <- x$s * (m + left_out(correction + own * moved * (x$y - m), slope * rowSums(reach * score$X), model) - estimate)
    list(estimate, influence + if (model$is_sampled) c(through_score(x$s * correction, x, score, model)) else 0)
  })
  if (is_shaky) return("the outcome's model in one group has separation or collinearity, so R's predictions are arbitrary")
  list(means = sapply(terms, `[[`, 1), influence = sapply(terms, `[[`, 2) / sum(x$s))
}
# An estimate's standard error and degrees of freedom. `signs` say how the exposed and the reference count in it.
error_from <- function(influence, x, signs, measure, is_ratio, model, plan) {
  influence <- c(influence)
  if (!is.null(x$pair)) { # pairs are clusters, with the factor n/(n - 1)
    df <- nrow(x) / 2 - 1
    return(list(error = sqrt(sum(rowsum(influence - mean(influence), x$pair)^2) * (1 + 1 / df)), df = df))
  }
  if (!model$is_sampled) return(list(error = sqrt(sum((influence - mean(influence))^2)), df = Inf))
  if (!all(is.finite(influence))) return(list(error = NaN, df = degf(domain(x, plan))))
  weighted <- if (model$use == "strata") x else transform(x, weight = w)
  size <- if (measure$basis %in% c("rate", "hazard")) x$time else 1
  small <- working_model(weighted, x$a, size, x$a, plan, model$working_covariates)
  if (!is.null(small)) {
    found <- adjusted_errors(small, cbind(influence), cbind(signs[2 - x$a] / ave(small$w, x$a, FUN = sum)))
    return(list(error = sqrt(c(found$covariance)), df = found$df))
  }
  design <- domain(x, plan, is_ratio)
  list(error = c(SE(svytotal(influence / x$weight, design))), df = degf(design))
}
hazard_ratio <- function(x, score, measure, model, plan) {
  is_used <- x$w > 0 | model$use == "strata"
  fit <- suppressWarnings(if (model$use == "strata") coxph(Surv(time, y) ~ a + strata(set), x, weights = s, robust = FALSE, model = TRUE)
                          else coxph(Surv(time, y) ~ a, x[is_used, ], weights = w, model = TRUE))
  if (model$use == "strata" && !model$is_sampled) return(wald(coef(fit), sqrt(vcov(fit)), plan$confidence, exp, Inf, 1e-4))
  direct <- replace(0 * x$w, is_used, residuals(fit, "dfbeta", weighted = TRUE))
  found <- error_from(influence_over_time(direct, x, x$time, score, model), x, c(1, -1), measure, TRUE, model, plan)
  wald(coef(fit), if (model$has_limits) found$error else NA, plan$confidence, exp, found$df, 1e-4)
}
# MOVER limits where a group has few cases or non-cases, as counted or once weighted. Otherwise NULL.
contrast_of_few <- function(x, found, df, measure, model, plan) {
  is_rate <- measure$basis == "rate"
  by_group <- function(values) c(sum(values[x$a == 1]), sum(values[x$a == 0]))
  effective <- function(size) by_group(size * x$w)^2 / by_group(size * x$w^2)
  worth <- most <- effective(size_of(x, measure))
  cases <- by_group(x$y)
  known <- people <- by_group(rep(1, nrow(x)))
  has_faded <- FALSE
  if (!is.null(measure$risk_at)) {
    own <- sapply(1:0, function(a) risk_by(transform(x[x$a == a, ], people = 1), measure$risk_at))
    cases <- own[3, ]
    known <- own[4, ]
    has_faded <- any((own[5, ] < 10 | cases < 15) & 2 * known < people)
    most <- pmin(worth, own[6, ], effective(x$risk_time >= measure$risk_at * (1 - 1e-9) | endings(x)$ending != "censored"))
  }
  m <- found$means
  others <- round(c(known - cases, (1 - m) * worth), 6)
  is_few <- if (measure$is_ratio) all(cases > 0) && (has_faded || any(others < pmin(5, round(c(cases, m * worth), 6))))
            else any(c(cases, round(m * worth, 6), if (!is_rate) others) < 15)
  if (anyNA(m) || !isTRUE(is_few)) return(NULL)
  unit_variance <- if (is_rate) m else m * (1 - m)
  if (any(unit_variance < -1e-12) || df < 1) return(result(if (measure$is_ratio) m[1] / m[2] else m[1] - m[2], 1e-4))
  errors <- sapply(1:2, function(k) error_from(found$influence[, k], x, 1:2 == k, measure, FALSE, model, plan)$error)
  n <- ifelse(unit_variance > 1e-12, pmin(most, unit_variance / errors^2), most)
  ends <- Map(score_ends, m, n, is_rate, plan$confidence, df)
  result(do.call(if (measure$is_ratio) recovered_ratio else recovered_difference, unname(ends)), 1e-4)
}
# The bias that strata or pairs leave, in standard errors: the gap in the logit times the outcome's slope on it.
remaining_bias <- function(x, on_time, plan) {
  set <- if (is.null(x$set)) rep(1, nrow(x)) else x$set
  size <- x$s * if (on_time) x$time else 1
  mean_in <- function(sums, ...) ave(sums, ..., FUN = sum) / pmax(ave(size, ..., FUN = sum), 1e-300)
  distance <- x$logit - mean_in(size * x$logit, set, x$a)
  if (all(abs(distance * size) < 1e-9 * size + 1e-300)) return(0)
  residual <- x$s * x$y - size * mean_in(x$s * x$y, set, x$a)
  slope <- sum(distance * residual) / sum(size * distance^2)
  contrast <- x$a - mean_in(size * x$a, set)
  influence <- contrast * (residual - slope * distance * size)
  variance <- if (!is.null(plan$design)) c(vcov(svytotal(influence / x$weight, domain(x, plan, is_ratio = FALSE))))
              else sum(if (on_time) contrast^2 * x$y else influence^2)
  bias <- slope * sum(contrast * size * x$logit) / sqrt(variance)
  if (is.finite(bias)) bias else 0
}
allowing_for <- function(bias, found, measure, plan) {
  side <- if (bias > 0) 2 else 3
  ends <- if (measure$is_ratio) log(found[c(1, side)]) else found[c(1, side)]
  if (abs(bias) > 2) return(like_result(found[1], found))
  if (abs(bias) <= 0.3 || !all(is.finite(ends))) return(found)
  moved <- ends[1] + diff(ends) * (1 + abs(bias) / qnorm((1 + plan$confidence) / 2))
  like_result(replace(c(found), side, scale_back(measure)(moved)), found)
}
by_score <- function(x, score, measure, key, model, plan) { # as `flow` returns it, or why there is nothing
  if (measure$basis == "hazard") return(list(summary = hazard_ratio(x, score, measure, model, plan)))
  if (model$use == "strata") {
    plan$factors <- setNames(list(x$set), model$id)
    plan$standards <- model$standards
    chosen <- flow(transform(x, row = seq_along(row)), model$id, plan$compared, key, measure, plan)
    compare(keyed(key, adjusted_for = model$id, step = "decision", method = chosen$branch), chosen$summary)
    return(chosen)
  }
  found <- if (model$use == "doubly_robust") augmented_means(x, score, model)
           else if (!is.null(measure$risk_at)) weighted_risks(x, measure$risk_at)
           else weighted_means(x, size_of(x, measure), score, model)
  if (is.character(found)) return(found)
  if (!is.null(measure$risk_at)) found$influence <- influence_over_time(found$influence, x, 1, score, model)
  error_of <- function(f, signs, is_ratio) error_from(found$influence %*% gradient(f, found$means), x, signs, measure, is_ratio, model, plan)
  estimate <- function(f, back, signs, is_ratio) {
    centre <- suppressWarnings(f(found$means))
    if (!model$has_limits) return(result(back(centre), 1e-4))
    own <- error_of(f, signs, is_ratio)
    wald(centre, own$error, plan$confidence, back, own$df, 1e-4)
  }
  basis <- sub("odds", "risk", measure$basis)
  for (frequency in Filter(function(m) m$basis == basis, plan$frequencies)) for (k in 1:2) {
    link <- switch(basis, risk = function(p) log(p / (1 - p)), rate = log, identity)
    compare(keyed(key, exposure = pair(plan$exposure, levels(x$exposure)[3 - k]), measure = frequency$name),
            estimate(function(means) link(means[k]), switch(basis, risk = plogis, rate = exp, identity), 1:2 == k, FALSE))
  }
  may_be_few <- measure$basis == "risk" || measure$basis == "rate" && !measure$is_ratio
  compared <- function(means) contrast(means[1], means[2], measure)
  few <- if (model$has_limits && may_be_few) contrast_of_few(x, found, error_of(compared, c(1, -1), measure$is_ratio)$df, measure, model, plan)
  list(summary = if (is.null(few)) estimate(compared, scale_back(measure), c(1, -1), measure$is_ratio) else few)
}
check_balance <- function(x, w, everyone, values, key) { # over the deviation before trimming or matching
  for (name in names(values)) for (level in if (is.factor(values[[name]])) levels(values[[name]]) else "") {
    z <- if (level == "") values[[name]] else as.numeric(values[[name]] == level)
    variance_in <- function(own) cov.wt(cbind(z[own$row]), own$s, method = "ML")$cov * nrow(own) / (nrow(own) - 1)
    deviation <- sqrt(mean(sapply(split(everyone, everyone$a), variance_in)))
    gap <- weighted.mean(z[x$row], w * x$a) - weighted.mean(z[x$row], w * (1 - x$a))
    if (isTRUE(deviation > 0)) compare(keyed(key, term = pair(name, level)), result(gap / deviation, 1e-5), scale = 1)
  }
}

check_propensity <- function(x, model, plan) {
  key <- keyed(plan$key, exposure = pair(plan$exposure, plan$compared), step = "model", method = model$id)
  check_count <- function(term, count, ...) {
    at <- keyed(key, exposure = "", step = "model_check", term = term)
    if (!is.na(row_of(keyed(at, ...)))) compare(keyed(at, ...), result(count, 1e-7))
  }
  values <- model_values(model$covariates, model, plan)
  x <- each_person(having(x, model_values(model$variables, model, plan)))
  x$a <- as.numeric(x$exposure == plan$compared)
  x$y <- if (is.null(model$response)) x$cases else unbanded(model$response)[x$row]
  x$s <- x$weight / mean(x$weight)
  everyone <- x
  has_both_groups <- function(x) all(0:1 %in% x$a)
  if (!has_both_groups(x)) return(list())
  score <- fit_score(x, values, model)
  if (!is.null(model$trim)) {
    x <- x[abs(score$logit) <= qlogis(1 - model$trim), ]
    if (!has_both_groups(x)) return(list())
    score <- fit_score(x, values, model)
  }
  if (!any(is.finite(score$logit))) return(list())
  is_for <- if (model$use == "matching") FALSE else switch(model$target, total = TRUE, exposed = x$a == 1, overlap = FALSE)
  if (any(is_for & is.infinite(score$logit))) return(list()) # the effect is not identified
  check_balance(everyone, everyone$s, everyone, values, keyed(key, step = "balance_before"))
  trimmed <- nrow(everyone) - nrow(x)
  check_count("trimmed", trimmed)
  x <- made_alike(x, score, model)
  if (is.character(x)) return(leave_model(plan, model, x))
  if (!has_both_groups(x[x$w > 0, ])) return(list())
  check_balance(x, x$w, everyone, values, keyed(key, step = "balance"))
  model <- c(model, support_of(x, score, model, plan), is_sampled = !is.null(plan$design),
             allows_for_score = model$use %in% c("weights", "doubly_robust") && model$errors == "estimated_weights")
  if (model$allows_for_score) model$working_covariates <- score$X
  check_count("people", nrow(x))
  check_count("pairs", nrow(x) / 2)
  check_count("events", sum(x$y))
  for (level in levels(x$exposure)) {
    w <- x$w[x$exposure == level]
    check_count("effective_size", sum(w)^2 / sum(w^2), exposure = pair(plan$exposure, level))
  }
  for (measure in model$beside) by_score(x, score, measure, keyed(key, measure = measure$name), model, plan)
  given <- list()
  for (measure in model$measures) {
    found <- by_score(x, score, measure, keyed(key, measure = measure$name), model, plan)
    if (is.character(found)) return(leave_model(plan, model, found))
    if (model$use %in% c("matching", "strata") && !is.null(found$summary)) {
      on_time <- is.null(model$response) && (measure$basis %in% c("rate", "hazard") || !is.null(plan$risk_at))
      allowed <- allowing_for(remaining_bias(x, on_time, plan), found$summary, measure, plan)
      if (!identical(allowed, found$summary) && measure$basis != "hazard") { # the fractions then have no limits
        ratio <- if (is.null(found$for_the_exposed)) allowed else found$for_the_exposed
        found$for_the_exposed <- like_result(ratio[1], ratio)
      }
      found$summary <- allowed
    }
    found$summary <- compare(keyed(key, measure = measure$name), within_reach(found$summary, measure))
    if (is.null(found$for_the_exposed)) found$for_the_exposed <- found$summary
    if (trimmed > 0 || (model$use != "strata" && model$target != "exposed")) found$for_the_exposed <- NULL
    given[[measure$name]] <- found
  }
  list(found = setNames(list(given), pair("level", plan$compared)), x = everyone)
}
