"""PAS's parts, one by one."""
