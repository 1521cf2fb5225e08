"""The shield around an environment, so that a model can be trained behind it."""
