version: 1
title: Reference case leisure_world
data: {path: ../../../plans/data/leisure_world.csv}
design: matched_case_control
matched_set: set
exposure: {variable: est, exposed: Yes, reference: No}
outcome: {variable: d, case: 1}
measures: [odds_ratio]
models:
  - {id: adjusted, family: conditional_logistic, covariates: [gall, hyp]}
