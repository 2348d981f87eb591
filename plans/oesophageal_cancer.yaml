version: 1
title: Alcohol and oesophageal cancer in Ille-et-Vilaine
objective: Do the odds of oesophageal cancer rise with the amount of alcohol drunk?
data:
  path: data/esoph.csv
  credit: The Ille-et-Vilaine study, in Breslow and Day 1980; from R's datasets package (GPL).
variables:
  alcohol:
    from: alcgp
    groups: {light: [0-39g/day], moderate: [40-79], heavy: [80-119, 120+]}
    levels: [light, moderate, heavy]
    level_labels: {light: light drinkers, moderate: moderate drinkers, heavy: heavy drinkers}
  age:
    from: agegp
    groups: {25-54: [25-34, 35-44, 45-54], 55-64: [55-64], 65+: [65-74, 75+]}
  tobacco:
    from: tobgp
    label: tobacco a day
    groups: {0-9 g: [0-9g/day], 10+ g: [10-19, 20-29, 30+]}
  ncases: {label: oesophageal cancer}
design: case_control
exposure: {variable: alcohol, exposed: [moderate, heavy], reference: light}
outcome: {case_count: ncases, non_case_count: ncontrols}
confounders: [age, tobacco]
measures: [odds_ratio]
