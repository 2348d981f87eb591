"""What reports are made of: sections, tables and figures, before any format."""
