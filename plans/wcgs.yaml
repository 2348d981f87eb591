# wcgs.lock shows how a locked plan is reported. It was made long after the study.
version: 1
title: Type A behaviour and coronary heart disease
objective: Do men with type A behaviour develop coronary heart disease more often than type B men?
data:
  path: data/wcgs.csv
  id: id
  credit: Western Collaborative Group Study (Rosenman and others); from the R package epitools (GPL).
variables:
  dibpat0: {label: behaviour, level_labels: {1: type A men, 0: type B men}}
  chd69: {label: coronary heart disease}
  age0: {label: age in years}
  chol0: {label: cholesterol in mg/dl}
  sbp0: {label: systolic pressure in mmHg}
  age: {from: age0, cut: [45, 50, 55], label: age at entry}
  smoker:
    formula: ncigs0 > 0
    label: smoking
    level_labels: {false: non-smokers, true: smokers}
  years: {formula: time169 / 365.25}
design: cohort
exposure: {variable: dibpat0, exposed: 1, reference: 0}
outcome: {variable: chd69, case: 1}
person_time: {variable: years}
confounders: [age, smoker]
measures: [rate_ratio]
dag:
  arrows:
    - age0 -> dibpat0 -> chd69
    - age0 -> chd69
    - age0 -> sbp0 -> chd69
    - age0 -> chol0 -> chd69
    - upbringing -> dibpat0
    - upbringing -> smoker -> chd69
  unmeasured: [upbringing]
analyses:
  - id: main
    title: all men
    table_one: [chol0, sbp0]
    modifiers: [age, smoker]
    models:
      - id: cox
        family: cox
        covariates: [age0, smoker, chol0, sbp0]
        per: {age0: 10, sbp0: 10}
        splines: {chol0: 4}
      - {id: logistic, family: logistic, standardize: true}
  - id: normotensive
    role: sensitivity
    title: men with normal blood pressure
    include:
      - {label: Blood pressure below 140/90, where: sbp0 < 140 and dbp0 < 90}
    confounders: [age, smoker]
