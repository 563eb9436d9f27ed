"""Logs of runs, and tables of counts: from their rows to a fitted model."""
