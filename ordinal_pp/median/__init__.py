"""Median and quantile regression for ordered answers, with no assumption on the errors' distribution."""
