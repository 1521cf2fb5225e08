"""The parts of the manual that are measured, drawn or generated."""
