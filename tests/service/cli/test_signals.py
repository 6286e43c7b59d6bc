"""The command as process 1 of a real namespace, as in a container."""

import shutil
import subprocess
import sys

import psutil
import pytest

from tests.service.live import clean_environment

NAMESPACE = ["unshare", "--map-root-user", "--pid", "--fork", "--kill-child"]

# Runs the command, but stops at the import of one module until standard input is closed.
HELD_AT_AN_IMPORT = """
import sys

class Hold:
    def find_spec(self, name, *_):
        if name == module:
            print("held", flush=True)
            sys.stdin.read()

module = sys.argv.pop(1)
sys.meta_path.insert(0, Hold())
Hold().find_spec("the start of Python")
from service.cli import main
main()
"""


@pytest.mark.parametrize(
    ("command", "module", "status"),
    [
        ("serve --port 0", "the start of Python", 0),
        ("serve --port 0", "typer", 0),
        ("serve --port 0", "fastapi", 0),
        ("db upgrade", "sqlalchemy", 143),
    ],
)
def test_sigterm_during_the_imports_stops_process_1(tmp_path, command, module, status):
    if not shutil.which("unshare") or subprocess.run([*NAMESPACE, "true"]).returncode:
        pytest.skip("needs to make a process namespace with unshare")
    # This is how the image's entry point starts it.
    python = ["env", "--block-signal=TERM", sys.executable]
    with subprocess.Popen(
        [*NAMESPACE, *python, "-c", HELD_AT_AN_IMPORT, module, *command.split()],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=tmp_path,
        env=clean_environment(),
    ) as process:
        try:
            assert process.stdout.readline() == b"held\n"
            psutil.Process(process.pid).children()[0].terminate()
            process.stdin.close()
            assert process.wait(30) == status
        finally:
            process.kill()
