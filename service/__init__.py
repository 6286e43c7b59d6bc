"""Online work: the HTTP service and the `hemocast` command."""
