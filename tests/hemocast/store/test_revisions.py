import stat
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import event, inspect

from hemocast.errors import InputError, StoreUnavailableError
from hemocast.store import Store
from hemocast.store.revisions import REVISIONS, SCRIPTS, VERSION_TABLE, SchemaError
from hemocast.store.schema import metadata


def test_the_migrations_build_the_schema_that_the_code_uses(store):
    with store.database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_the_listed_revisions_are_the_scripts():
    scripts = ScriptDirectory(str(SCRIPTS)).walk_revisions()
    assert [script.revision for script in scripts] == list(reversed(REVISIONS))


def test_of_replicas_that_start_together_exactly_one_migrates(database_url):
    together = Barrier(6)

    def start(_):
        with Store(database_url) as store:
            together.wait()
            return store.upgrade(), store.secrets.get("links")

    with ThreadPoolExecutor(6) as pool:
        migrated, secrets = zip(*pool.map(start, range(6)), strict=True)
    assert sum(migrated) == 1
    assert len(set(secrets)) == 1


def test_a_migration_that_fails_leaves_no_tables(database_url):
    def fail(connection, cursor, statement, *_):
        if "CREATE TABLE cards" in statement:
            raise RuntimeError("interrupted")

    with Store(database_url) as store:
        event.listen(store.database.engine, "before_cursor_execute", fail)
        with pytest.raises(RuntimeError, match="interrupted"):
            store.upgrade()
        assert inspect(store.database.engine).get_table_names() == []


def test_a_later_releases_database_is_refused(store):
    with store.database.writing() as connection:
        connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(SchemaError, match="Upgrade Hemocast"):
        store.upgrade()


def test_without_migrating_an_empty_database_says_what_to_run(database_url):
    with Store(database_url) as store, pytest.raises(SchemaError, match="db upgrade"):
        store.prepare(migrate=False)


@pytest.mark.parametrize("url", ["hemocast.db", "sqlite://", "mysql://user:hunter2@host/db"])
def test_an_unusable_url_is_refused_without_quoting_it(url):
    with pytest.raises(InputError, match="HEMOCAST_DATABASE_URL") as caught:
        Store(url)
    assert "hunter2" not in str(caught.value)


def test_an_unreachable_server_is_named_without_its_password(tmp_path):
    url = f"postgres://user:hunter2@/db?host={tmp_path}"
    with Store(url) as store, pytest.raises(StoreUnavailableError, match="user") as caught:
        store.upgrade()
    assert "hunter2" not in str(caught.value)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.db"
    path.write_text("notes " * 100)
    with Store(f"sqlite:///{path}") as store, pytest.raises(StoreUnavailableError, match="not a"):
        store.upgrade()
    assert path.read_text() == "notes " * 100


def test_only_its_owner_can_read_a_new_sqlite_file(tmp_path):
    with Store(f"sqlite:///{tmp_path}/new.db") as store:
        store.upgrade()
        assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()} == {0o600}
