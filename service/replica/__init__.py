"""One running process: its models, its queue and its link to the database."""
