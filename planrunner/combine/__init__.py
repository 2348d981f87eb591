"""What is done with any method: the answer, subgroups, lists and disclosure control."""
