"""Speed and memory, measured against their targets. Every patient here is synthetic."""
