"""Samplers, their comparison, and many fits at once."""
