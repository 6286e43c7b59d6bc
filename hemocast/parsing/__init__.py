"""From bytes and spellings to values."""
