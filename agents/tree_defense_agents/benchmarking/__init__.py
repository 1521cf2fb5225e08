"""Compare policies on common episodes, and publish the comparison."""
