"""Runs the migrations inside the transaction that `hemocast.store.revisions` opened."""

from alembic import context

from hemocast.store.revisions import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    transactional_ddl=True,
    render_as_batch=True,
)
context.run_migrations()
