"""What a report says of disclosure control: the protected counts, and what was released."""
