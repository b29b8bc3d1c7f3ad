"""Maths on plain arrays and tensors."""
