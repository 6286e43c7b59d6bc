"""Numerics that know nothing of patients: compiling, vectors of eight, random streams."""
