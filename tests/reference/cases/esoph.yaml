version: 1
title: Reference case esoph
data: {path: ../../../plans/data/esoph.csv}
variables:
  alcohol:
    from: alcgp
    groups: {light: [0-39g/day], moderate: [40-79], heavy: [80-119, 120+]}
design: case_control
exposure: {variable: alcohol, exposed: [moderate, heavy], reference: light}
outcome: {case_count: ncases, non_case_count: ncontrols}
confounders: [agegp]
measures: [odds_ratio]
