"""`hemocast serve` as a process."""

import json
import signal
import socket
import subprocess
import sys

import httpx

from tests.service.live import Replica, connect, eventually


def test_the_demo_is_loud_and_sigterm_finishes_what_is_in_flight(tmp_path, history):
    body = json.dumps(history).encode()
    head = f"POST /v1/predictions HTTP/1.1\r\nHost: test\r\nContent-Length: {len(body)}\r\n"
    with Replica(tmp_path / "log", "--demo", retention_day=1) as replica:
        address = ("127.0.0.1", httpx.URL(replica.wait_until_ready().url).port)

        def refuses_connections():
            with socket.socket() as probe:
                return probe.connect_ex(address) != 0

        with (
            socket.create_connection(address, 60) as connection,
            connection.makefile("rb") as reply,
        ):
            connection.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
            assert b"100 Continue" in reply.readline() + reply.readline()
            replica.process.send_signal(signal.SIGTERM)
            eventually(refuses_connections)
            connection.sendall(body)
            answer = json.loads(reply.read().partition(b"\r\n\r\n")[2])
        assert replica.process.wait(60) == 0

    warnings = [entry["message"] for entry in replica.entries() if entry["level"] != "info"]
    assert "Did you mean HEMOCAST_RETENTION_DAYS" in warnings[0]
    assert warnings[1].startswith("OPEN ACCESS")
    assert replica.entries()[-1]["forecast_id"] == answer["id"]
    with (
        Replica(tmp_path / "log", "--allow-anonymous", port=address[1]) as restarted,
        connect(restarted.wait_until_ready().url) as client,
    ):
        assert client.get(f"/v1/predictions/{answer['id']}").json() == answer


def test_the_command_line_and_the_service_load_only_what_they_need():
    script = (
        "import sys, service.cli\n"
        "assert not {'numba', 'sqlalchemy', 'fastapi'} & set(sys.modules)\n"
        "import service.server\n"
        "assert not {'training', 'alembic', 'matplotlib'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
