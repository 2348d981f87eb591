version: 1
title: A test
data:
  path: data.csv
design: cohort
exposure:
  variable: x
  exposed: 'yes'
  reference: 'no'
outcome:
  variable: y
  case: '1'
measures:
- risk_ratio
- risk_difference
- odds_ratio
rules:
  homogeneity:
  - woolf
  - wald
  - breslow_day
  - tarone
  - likelihood_ratio
  - resampling
  resamples: 99
  pooling:
  - mantel_haenszel
  - inverse_variance
  - conditional_mle
  standard:
  - exposed
  - unexposed
  - total
  intervals:
  - exact
  - mid_p
  - score
  - test_based
confounders:
- s
models:
- id: logistic
  family: logistic
- id: log_binomial
  family: log_binomial
- id: modified_poisson
  family: modified_poisson
- id: linear
  family: linear
