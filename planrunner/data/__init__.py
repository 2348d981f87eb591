"""Source → counts. The only place that knows files, SQL and engines."""
