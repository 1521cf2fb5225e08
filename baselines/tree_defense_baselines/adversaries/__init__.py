"""Schedules that make a defender look bad: the paper's constructions, and search."""
