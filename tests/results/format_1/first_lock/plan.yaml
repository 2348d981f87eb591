version: 1
title: A stored study
data:
  count: n
  inline: |
    age,sex,dose,ill,years,n
    42,F,high,1,2,9
    42,F,high,0,5,31
    42,F,none,0,5,44
    42,M,high,1,3,12
    42,M,high,0,5,28
    42,M,none,1,4,8
    42,M,none,0,5,41
    61,F,high,1,1,21
    61,F,high,0,5,19
    61,F,none,1,3,11
    61,F,none,0,5,30
    61,M,high,1,2,25
    61,M,high,0,5,14
    61,M,none,1,4,16
    61,M,none,0,5,27
variables:
  band: {from: age, cut: [50], label: age band}
  male: {formula: "sex = 'M' and age between 18 and 99", level_labels: {true: men, false: women}}
  site: {from: sex, groups: {north: [F], south: [M]}, levels: [south, north]}
include: {label: Adults, where: age >= 18}
design: cohort
exposure: {variable: dose, exposed: high, reference: none}
outcome: {variable: ill, case: 1}
person_time: {variable: years, per: 100}
confounders: [band]
measures: [rate_ratio]
dag: [age -> dose -> ill, age -> ill, male -> ill]
analyses:
  - id: main
    modifiers: [band, male]
    table_one: [age]
    rules: {standard: segi, intervals: exact}
    models:
      - {id: cox, family: cox, covariates: [age], per: {age: 10}}
      - {id: risks, family: logistic, standardize: true}
  - id: sets
    design: matched_case_control
    matched_set: site
    confounders: []
    measures: [odds_ratio]
