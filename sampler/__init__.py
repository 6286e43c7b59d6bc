"""The mathematics of the model, with no input or output."""

import hemocast.aliases  # noqa: F401
