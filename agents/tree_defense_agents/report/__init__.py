"""A benchmark's results as one HTML page."""
