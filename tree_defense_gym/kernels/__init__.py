"""Compiled code: pure functions over plain arrays. Callers validate; nothing here does."""
