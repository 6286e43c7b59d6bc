"""From Encounters and Locations to stays, their intensive care, and how they ended."""
