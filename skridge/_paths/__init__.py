"""The best path through peaks, which all schemes share; and keeping several paths apart."""
