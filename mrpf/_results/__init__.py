"""Finished runs and fits, read back from their folders."""
