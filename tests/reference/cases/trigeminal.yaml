version: 1
title: Reference case trigeminal
data:
  inline: |
    age,sex,deaths,years
    under 65,men,14,1516
    under 65,women,10,1701
    65 and over,men,76,949
    65 and over,women,121,2245
variables:
  age: {levels: [under 65, 65 and over]}
design: cohort
exposure: {variable: sex, exposed: men, reference: women}
outcome: {case_count: deaths}
person_time: {variable: years}
confounders: [age]
measures: [rate_ratio, rate_difference]
rules: {homogeneity: [wald, woolf]}
