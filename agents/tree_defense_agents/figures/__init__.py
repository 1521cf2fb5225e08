"""The figures of `tree-defense figures`."""
