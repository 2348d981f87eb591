version: 1
title: Model terms, delayed entry, marginal effects and an age standard
data: {path: ../../../plans/data/wcgs.csv}
variables:
  age: {from: age0, cut: [45, 55]}
  smoker: {formula: ncigs0 > 0}
  years: {formula: time169 / 365.25}
  leaves: {formula: age0 + ceil(years)}
design: cohort
exposure: {variable: dibpat0, exposed: 1, reference: 0}
outcome: {variable: chd69, case: 1}
person_time: {variable: years}
confounders: [age]
measures: [rate_ratio]
rules: {standard: us_2000}
models:
  - id: shapes
    family: logistic
    covariates: [age0, smoker, sbp0]
    products: [[age0, smoker]]
    squares: [sbp0]
    per: {age0: 10}
  - {id: curve, family: logistic, covariates: [chol0], splines: {chol0: 4}}
  - {id: marginal, family: logistic, covariates: [smoker, age0], products: [dibpat0, smoker], standardize: true}
  - {id: late, family: cox, covariates: [smoker], entry: age0}
  - {id: tied, family: cox, covariates: [smoker], entry: age0, exit: leaves, ties: breslow}
  - {id: plain, family: cox, covariates: [smoker, sbp0]}
  - {id: pressure, family: linear, response: sbp0, covariates: [age0]}
  - {id: rates, family: poisson, covariates: [smoker]}
