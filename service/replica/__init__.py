"""One serving process: its models, its queue, its link to the database and what it shares."""
