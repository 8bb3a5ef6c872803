"""Several channels, added up as one."""
