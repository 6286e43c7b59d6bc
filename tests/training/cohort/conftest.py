from tests.training.cohort.reading import small  # noqa: F401
