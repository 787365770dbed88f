"""The plan of jobs, and the entry point that runs one."""
