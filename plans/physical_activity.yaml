version: 1
title: Physical activity and myocardial infarction in men and women
objective: Is physical activity associated with myocardial infarction, and equally in both sexes?
data:
  credit: Boston Area Health Study (Buring and others 1983).
  inline: |
    sex,active,cases,controls
    men,yes,141,208
    men,no,144,112
    women,yes,49,58
    women,no,32,45
variables:
  active: {label: physical activity, level_labels: {yes: active people, no: less active people}}
  cases: {label: myocardial infarction}
design: case_control
exposure: {variable: active, exposed: yes, reference: no}
outcome: {case_count: cases, non_case_count: controls}
confounders: [sex]
measures: [odds_ratio]
