"""The `tree-defense` command: argument handling only."""
