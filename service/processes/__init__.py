"""`serve --processes N`: a supervisor accepts the connections, and its children answer them."""
