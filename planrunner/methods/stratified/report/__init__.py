"""The stratified and the matched analysis in a report."""
