version: 1
title: Oestrogens and endometrial cancer in matched pairs
data:
  credit: Smith and others 1975, as published counts of pairs.
  pairs: {both_exposed: 39, case_only: 113, control_only: 15, neither_exposed: 150}
variables:
  exposure: {label: oestrogen use, level_labels: {exposed: oestrogen users, unexposed: non-users}}
  outcome: {label: endometrial cancer}
