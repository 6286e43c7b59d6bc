"""Reading a fitted model: its effects, its draws, and the report of its fit."""
