"""Alembic's scripts. `hemocast db upgrade` runs them."""
