"""Reading and writing the tables of a cohort folder."""
