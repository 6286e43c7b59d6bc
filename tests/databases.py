"""Throw-away databases of both kinds, and small models to put in them."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
import warnings
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import numpy as np
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from hemocast.model import FittedModel


class Postgres:
    """A real server on a Unix socket, deleted when this process exits."""

    def __init__(self):
        with warnings.catch_warnings():
            # It warns where XDG_RUNTIME_DIR is unset, as in containers.
            warnings.simplefilter("ignore")
            self._pgserver = pytest.importorskip("pgserver", reason="no pgserver for this Python")
        self._server = self._pgserver.get_server(tempfile.mkdtemp(prefix="postgres-"), "delete")

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._server.get_uri(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._server.get_uri(name)

    @contextmanager
    def stopped(self, mode="fast"):
        """The mode `immediate` is a crash, from which the server recovers by its log."""
        server = self._server
        sockets = server.get_postmaster_info().socket_dir
        self._control("-m", mode, "stop")
        try:
            yield
        finally:
            # pgserver's own start gives up after ten seconds, too few to recover on a busy machine.
            self._control("-o", f'-h "" -k {sockets}', "-l", str(server.log), "start")
            server.ensure_postgres_running()

    def _control(self, *arguments):
        server = self._server
        self._pgserver.pg_ctl(
            ["-w", "-t", "300", *arguments], server.pgdata, user=server.system_user
        )


postgres = cache(Postgres)


@contextmanager
def pgbouncer(url):
    """The database's URL through PgBouncer, which gives each transaction the next session."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        pytest.skip("needs pgbouncer")
    target = conninfo_to_dict(url)
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as probe:
        settings = Path(folder, "pgbouncer.ini")
        settings.write_text(
            f"[databases]\n* = host={target['host']} user={target['user']}\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        # It refuses to run as root, and the server's own user can reach the server's socket.
        user = postgres()._server.system_user
        if user:
            shutil.chown(folder, user)
        with subprocess.Popen([program, "--quiet", settings], user=user) as process:
            try:
                while probe.connect_ex(f"{folder}/.s.PGSQL.6432"):
                    assert process.poll() is None, "PgBouncer did not start"
                    time.sleep(0.02)
                yield f"postgresql://{target['user']}@/{target['dbname']}?host={folder}&port=6432"
            finally:
                process.kill()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind in turn."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/hemocast.db"
    return postgres().new_database()


def small_model(seed=1, *, converged=True, draws=50):
    """It can be stored, but is not one that the sampler could forecast from."""
    generator = np.random.default_rng(seed)
    return FittedModel(
        preset="extended",
        intended_use="site",
        created_at=datetime(2026, 1, 2, 3, 4, 5, 678, tzinfo=UTC),
        specification={"terms": ["age", "größe"], "scale": 0.1},
        cohort={"patients": 12},
        diagnostics={"converged": converged, "max_rhat": 1.004, "parameters": []},
        arrays={
            "draws": generator.normal(size=(draws, 4)).astype(np.float32),
            "basis": generator.normal(size=(3, 5)).T,
        },
        credit="Synthetic",
    )
