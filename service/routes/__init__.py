"""The native routes and the probes."""
