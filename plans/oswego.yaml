version: 1
title: Vanilla ice cream and illness after a church supper
objective: Were guests who ate the vanilla ice cream more likely to fall ill?
data:
  path: data/oswego.csv
  credit: The 1940 outbreak in Oswego County, a CDC teaching study; from the R package epitools (GPL).
variables:
  vanilla.ice.cream:
    label: vanilla ice cream
    level_labels: {Y: guests who ate it, N: guests who did not}
  ill: {label: gastroenteritis}
  sex: {level_labels: {F: female, M: male}}
  age: {label: age in years}
design: cohort
exposure: {variable: vanilla.ice.cream, exposed: Y, reference: N}
outcome: {variable: ill, case: Y}
confounders: [sex]
measures: [risk_ratio]
table_one: [age]
