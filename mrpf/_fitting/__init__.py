"""Estimating a model's parameters: which tasks to run, and what their results mean."""
