"""Learned defenders, their training, and the benchmark."""
