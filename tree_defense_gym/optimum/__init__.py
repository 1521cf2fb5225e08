"""The offline optimum, the plan that reaches it, and ratios against it."""
