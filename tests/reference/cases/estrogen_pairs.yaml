version: 1
title: Reference case estrogen_pairs
data:
  pairs: {both_exposed: 39, case_only: 113, control_only: 15, neither_exposed: 150}
design: matched_case_control
matched_set: pair
exposure: {variable: exposed, exposed: 1, reference: 0}
outcome: {variable: case, case: 1}
measures: [odds_ratio]
rules: {pooling: [mantel_haenszel, conditional_mle], intervals: [test_based]}
