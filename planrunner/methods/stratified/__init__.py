"""The stratified flow: test whether an effect varies, pool or standardize, and judge confounding.

`steps` declares the flow, and `method` runs it for every exposed level and measure. The other
modules estimate, and know nothing of the order of the steps. Matched sets are strata too.
"""
