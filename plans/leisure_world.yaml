version: 1
title: Oestrogens and endometrial cancer, with four controls a case
objective: Is the use of oestrogens associated with endometrial cancer in a retirement community?
data:
  path: data/leisure_world.csv
  credit: Mack and others 1976, in Breslow and Day 1980; from the R package Epi (GPL).
variables:
  est: {label: oestrogen use, level_labels: {Yes: oestrogen users, No: non-users}}
  d: {label: endometrial cancer}
  gall: {label: gallbladder disease}
  hyp: {label: hypertension}
  age: {label: age in years}
design: matched_case_control
matched_set: set
exposure: {variable: est, exposed: Yes, reference: No}
outcome: {variable: d, case: 1}
measures: [odds_ratio]
table_one: [age, gall, hyp]
models:
  - {id: adjusted, family: conditional_logistic, covariates: [gall, hyp]}
