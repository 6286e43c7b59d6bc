"""From a model's draws and one history to a summary."""
