version: 1
title: Reference case wcgs_levels
data: {path: ../../../plans/data/wcgs.csv}
variables:
  age: {from: age0, cut: [45, 50, 55], label: Age at entry}
  smoker: {formula: ncigs0 > 0, label: Smokes cigarettes}
  years: {formula: time169 / 365.25}
design: cohort
exposure: {variable: behpat0, exposed: [3, 2, 1], reference: 4}
outcome: {variable: chd69, case: 1}
person_time: {variable: years}
confounders: [age, smoker]
include:
  - {label: Cholesterol below 400, where: chol0 < 400}
measures: [risk_ratio]
analyses:
  - id: lighter
    include:
      - {label: Under 200 lb, where: weight0 < 200}
    confounders: [age]
