"""The stratified flow in a report."""
