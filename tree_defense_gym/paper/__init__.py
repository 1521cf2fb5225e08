"""The paper's theorems, in exact arithmetic."""
