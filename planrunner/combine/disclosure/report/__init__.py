"""The results that disclosure control has released one by one."""
