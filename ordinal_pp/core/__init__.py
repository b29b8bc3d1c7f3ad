"""What every model shares: base classes, priors, summaries, display and storage."""
