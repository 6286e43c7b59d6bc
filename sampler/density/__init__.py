"""One patient's log density."""
