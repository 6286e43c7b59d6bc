"""Charts as plain shapes, laid out once and then written as SVG, PNG or PDF."""
