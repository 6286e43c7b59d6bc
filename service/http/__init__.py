"""What surrounds a request: access, limits, errors and the OpenAPI document."""
