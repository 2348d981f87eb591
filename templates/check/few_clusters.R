# ---- Small-sample errors where a level lies in few clusters, after Bell and McCaffrey ----

clusters_of_levels <- function(x, level) tapply(x$cluster, factor(level), function(own) length(unique(own)))
has_whole_clusters <- function(x, level) {
  counts <- clusters_of_levels(x, level)
  length(counts) > 1 && sum(counts) == length(unique(x$cluster))
}
has_few_clusters <- function(x, level) {
  fewest <- min(clusters_of_levels(x, level))
  fewest < 15 && fewest <= 0.6 * length(unique(x$cluster))
}
# Least squares on the `cell`s and on `X`, by which each cluster's leverage is known. NULL if the design's own errors stand.
working_model <- function(x, level, size, cell, plan, X = NULL, has_levels = TRUE, is_forced = FALSE) {
  is_few <- is_forced || has_few_clusters(x, level)
  if (!is_few && !has_whole_clusters(x, level)) return(NULL)
  level <- factor(level)
  counts <- clusters_of_levels(x, level)
  w <- x$weight * size
  columns <- cbind(outer(cell, unique(cell), `==`) + 0, X)
  whole <- qr(sqrt(w) * columns)
  model <- list(w = w, cluster = x$cluster, level = level, Q = qr.Q(whole)[, seq_len(whole$rank), drop = FALSE],
                lone = if (has_levels) which(counts == 1), df = degf(domain(x, plan)),
                group = c(tapply(rank(counts, ties.method = "last")[level], x$cluster, min))) # its rarest level
  if (is_few) return(model)
  sizes <- c(rowsum(w, x$cluster))
  is_uneven <- !is.null(plan$sampling$cluster) && min(tapply(sizes, model$group, function(n) sum(n)^2 / sum(n^2))) < 12
  fitted <- sum((rowSums(rowsum(sqrt(w) * model$Q, x$cluster)^2) / sizes)[sizes > 0])
  if (is_uneven || fitted > length(sizes) / 4) model
}
# Of an estimate that is the sum of w * multiplier * outcome: what each cluster's influence is multiplied by, and the degrees of freedom.
adjustment <- function(model, influence, multiplier) {
  by_group <- function(values) ave(values, model$group, FUN = sum)
  D <- c(rowsum(model$w * multiplier^2, model$cluster))
  M <- rowsum(sqrt(model$w) * multiplier * model$Q, model$cluster)
  left <- D - rowSums(M^2)
  is_seen <- left > 0.02 * D
  matters <- by_group(D) > 1e-9 * sum(D)
  parts <- model$w * multiplier
  is_lone <- any(abs(tapply(parts, model$level, sum))[model$lone] > 1e-6 * sum(abs(parts)))
  if (!isTRUE(sum(D) > 0) || is_lone || any(matters & by_group(D * is_seen) == 0)) return(list(scales = NA * D, df = 0))
  squares <- ifelse(is_seen, D / left * by_group(D) / by_group(D * is_seen), 0)
  satterthwaite <- function(of) {
    s <- squares * of
    sum(s * left)^2 / (sum(s^2 * D * (2 * left - D)) + sum(crossprod(M, s * M)^2))
  }
  groups <- unique(model$group[matters])
  own <- sapply(groups, function(g) sum((squares * rowsum(influence, model$cluster)^2)[model$group == g]))
  welch <- sum(own)^2 / sum(own^2 / sapply(groups, function(g) satterthwaite(model$group == g)))
  list(scales = ifelse(D > 1e-20 * sum(D), sqrt(squares), 1), df = max(min(satterthwaite(matters), welch, model$df, na.rm = TRUE), 1))
}
# The covariance and degrees of freedom of several estimates, each a column of `influence` and of `multipliers`.
adjusted_errors <- function(model, influence, multipliers) {
  each <- lapply(seq_len(ncol(influence)), function(j) adjustment(model, influence[, j], multipliers[, j]))
  lines <- rowsum(influence, model$cluster) * sapply(each, `[[`, "scales")
  list(covariance = crossprod(lines), df = sapply(each, `[[`, "df"))
}
hotelling <- function(wald, contrasts, df, tolerance = 1e-6) {
  left <- df - contrasts + 1
  if (left < 1 - 1e-9) result(NA) else chi_square(wald * left / df, contrasts, tolerance, left)
}

# For a level's own value: its clusters against the rest, if they are few.
for_group <- function(plan, everyone, inside, key, size) {
  if (!any(inside)) return(plan)
  plan$df <- degf(domain(everyone[inside, ], plan))
  is_level <- !identical(key$exposure, plan$key$exposure)
  if (!is_level || !(has_whole_clusters(everyone, everyone$exposure) || has_few_clusters(everyone, everyone$exposure))) return(plan)
  holds <- everyone$cluster %in% everyone$cluster[inside]
  if (!is.null(working_model(everyone, holds, size, inside, plan))) plan$own <- list(everyone = everyone, holds = holds)
  plan
}

# A fitted model's contrasts, one a row, of its working coefficients. NULL where the design's own errors stand.
small_sample_fit <- function(fit, X, x, model, plan) {
  has_intercept <- !inherits(fit, c("coxph", "crr"))
  X <- X[, tail(!is.na(coef(fit)), ncol(X)), drop = FALSE]
  size <- if (model$is_of_rates) x$time else x$people
  working <- working_model(x, if (is.factor(x$exposure)) x$exposure else x$quartile, size, as.integer(factor(x$set)), plan, X,
                           is.factor(x$exposure))
  if (is.null(working)) return(NULL)
  influence <- if (has_intercept) glm_influence(fit) else if (inherits(fit, "crr")) fit$influence else cox_influence(fit, X, x, model)
  centred <- X - apply(X, 2, function(column) ave(working$w * column, x$set, FUN = sum) / ave(working$w, x$set, FUN = sum))
  forward <- centred %*% solve(crossprod(centred, working$w * centred))
  multipliers <- function(rows) forward %*% t(if (has_intercept) rows[, -1, drop = FALSE] else rows)
  list(model = working,
       errors = function(rows) adjusted_errors(working, influence %*% t(rows), multipliers(rows)),
       adjustment = function(row) adjustment(working, c(influence %*% row), c(multipliers(t(row)))))
}
glm_influence <- function(fit) (model.matrix(fit)[, !is.na(coef(fit)), drop = FALSE] * residuals(fit, "working") * fit$weights) %*% fit$naive.cov
cox_influence <- function(fit, X, x, model) {
  y <- follow_up(x, data.frame(at = seq_len(nrow(x)), case = x$cases > 0), model)
  as.matrix(residuals(coxph(y ~ X + strata(x$set), weights = x$weight, ties = model$ties, model = TRUE), "dfbeta", weighted = TRUE))
}
