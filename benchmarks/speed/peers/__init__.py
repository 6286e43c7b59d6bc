"""One patient's posterior under one population draw, by three samplers."""
