version: 1
title: Reference case wcgs
data: {path: ../../../plans/data/wcgs.csv}
variables:
  age: {from: age0, cut: [45, 50, 55], label: Age at entry}
  smoker: {formula: ncigs0 > 0, label: Smokes cigarettes}
  years: {formula: time169 / 365.25}
design: cohort
exposure: {variable: dibpat0, exposed: 1, reference: 0}
outcome: {variable: chd69, case: 1}
person_time: {variable: years}
confounders: [age, smoker]
measures: [risk_ratio, rate_ratio, rate_difference]
analyses:
  - id: main
  - id: normotensive
    role: sensitivity
    include:
      - {label: Blood pressure below 140/90, where: sbp0 < 140 and dbp0 < 90}
    confounders: [arcus0]
    measures: [risk_ratio]
    rules: {confidence: 0.99}
