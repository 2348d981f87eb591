version: 1
title: Reference case wcgs_two_modifiers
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
modifiers: [age, smoker]
measures: [odds_ratio, rate_ratio]
