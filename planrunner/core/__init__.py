"""What every method and every report shares: the record, the step engine and the wording."""
