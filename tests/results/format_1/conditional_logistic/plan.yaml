version: 1
title: A test
data:
  path: data.csv
design: matched_case_control
exposure:
  variable: x
  exposed: 'yes'
  reference: 'no'
outcome:
  case_count: cases
  non_case_count: others
measures:
- odds_ratio
confounders: []
models:
- id: m
  family: conditional_logistic
matched_set: s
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
