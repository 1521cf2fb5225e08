"""The speed benchmark, one module for each group of rows."""
