"""Advice that the service and the command line give in the same words."""

NO_MODEL = (
    "No model is active. Train one with 'hemocast train COHORT --activate', load one with "
    "'hemocast models import FILE --activate', or try the demonstration model with --demo."
)
