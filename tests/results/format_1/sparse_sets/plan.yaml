version: 1
title: A test
data:
  pairs:
    both_exposed: 3
    case_only: 9
    control_only: 0
    neither_exposed: 3
