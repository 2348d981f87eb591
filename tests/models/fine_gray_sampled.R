# A Fine-Gray model under a sampling design, by survival::finegray and survey::svycoxph.
#   Rscript fine_gray_sampled.R DATA.csv
# Prints a line for each route: its name, the exposure's log ratio, and the standard error of that.
# Times must be distinct, since finegray and crr order an event and a censoring at one time differently.
suppressMessages({ library(survival); library(survey) })
people <- read.csv(commandArgs(TRUE)[1])
stopifnot(!anyDuplicated(people$t))

fit <- function(route, pieces, weight) {
  design <- svydesign(~town, strata = ~region, weights = weight, data = pieces)
  model <- svycoxph(Surv(fgstart, fgstop, fgstatus) ~ x + u, design, method = "breslow")
  cat(route, format(c(coef(model)[1], SE(model)[1]), digits = 12), "\n")
}
in_pieces <- function(rows) finegray(Surv(t, factor(end, 0:2)) ~ x + u + w + town + region, rows, etype = "1")

# The usual route. finegray estimates censoring without the weights, so its curve is the sample's.
fit("unweighted_curve", in_pieces(people), ~I(fgwt * w))

# Repeating each row by its whole weight gives the population's curve.
fit("pooled", in_pieces(people[rep(seq_len(nrow(people)), people$w), ]), ~fgwt)

# With strata(x), finegray keeps a person's weights only at the times of their own level's cases, which suits a
# stratified model but not a comparison of the levels. So these pieces are cut here, at the time of every case.
times <- sort(people$t[people$end == 1])
lingering <- lapply(split(people, people$x), function(level) {
  curve <- survfit(Surv(t, end == 0) ~ 1, level, weights = w)
  uncensored <- stepfun(curve$time, c(1, curve$surv), right = TRUE)
  pieces <- merge(level[level$end == 2, ], data.frame(fgstart = c(0, head(times, -1)), fgstop = times))
  transform(subset(pieces, t < fgstop & fgstop <= max(level$t)),
            fgstart = pmax(fgstart, t), fgstatus = 0, fgwt = uncensored(fgstop) / uncensored(t))
})
followed <- transform(people, fgstart = 0, fgstop = t, fgstatus = as.numeric(end == 1), fgwt = 1)
fit("by_exposure", do.call(rbind, c(list(followed), lingering)), ~I(fgwt * w))
