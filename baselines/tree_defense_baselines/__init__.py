"""Scripted defenders, and adversaries that look for a defender's worst case."""
