"""Ordered probits, regret and marginal effects."""
