"""Age, period and cohort effects in repeated surveys."""
