version: 1
title: Matched sets of several cases and unequal size
data: {path: ../../../plans/data/leisure_world.csv}
variables:
  block: {formula: 'floor(sqrt("set"))'}
design: matched_case_control
matched_set: block
exposure: {variable: est, exposed: Yes, reference: No}
outcome: {variable: d, case: 1}
measures: [odds_ratio]
modifiers: [gall]
models:
  - {id: blocks, family: conditional_logistic, covariates: [gall, age]}
