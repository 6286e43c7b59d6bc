"""From Conditions, Procedures and medications to the covariates of the index stay."""
