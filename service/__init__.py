"""Online work: the HTTP service and the `hemocast` command."""

import hemocast.aliases  # noqa: F401
