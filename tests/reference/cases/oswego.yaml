version: 1
title: Reference case oswego
data: {path: ../../../plans/data/oswego.csv}
design: cohort
exposure: {variable: vanilla.ice.cream, exposed: Y, reference: N}
outcome: {variable: ill, case: Y}
confounders: [sex]
measures: [risk_ratio, risk_difference, odds_ratio]
rules: {intervals: [exact, mid_p, score]}
