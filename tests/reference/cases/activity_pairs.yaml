version: 1
title: Reference case activity_pairs
data:
  pairs: {both_exposed: 115, case_only: 59, control_only: 99, neither_exposed: 67}
design: matched_case_control
matched_set: pair
exposure: {variable: exposed, exposed: 1, reference: 0}
outcome: {variable: case, case: 1}
measures: [odds_ratio]
rules: {pooling: [mantel_haenszel, conditional_mle], intervals: [test_based]}
