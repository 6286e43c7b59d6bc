"""Why a patient's chances differ from those of a typical patient."""
