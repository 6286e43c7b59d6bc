"""What the model is: its parameters, and each of its equations with its derivative."""
