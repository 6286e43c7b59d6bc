"""The mathematics of the model, with no input or output."""
