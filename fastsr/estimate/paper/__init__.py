"""Shao and Elad's estimator, with their constants."""
