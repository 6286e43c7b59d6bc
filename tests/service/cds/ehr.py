"""A stand-in for an EHR: a FHIR server on loopback that pages, stalls and fails, and its calls."""

import json
import threading
import uuid
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from tests.hemocast.fhir.builders import bundle

EXAMPLES = Path(__file__).parents[3] / "examples"
DISCHARGE = "/cds-services/hemocast-discharge"
VIEW = "/cds-services/hemocast-patient-view"
TOKEN = "token-for-the-stand-in"


def example_call():
    return json.loads((EXAMPLES / "cds-hooks" / "discharge.json").read_text())


def example_resources():
    record = json.loads((EXAMPLES / "fhir-bundle.json").read_text())
    return [entry["resource"] for entry in record["entry"]]


def hook_call(hook, patient, *, encounters=(), labs=(), **context):
    """A call with everything prefetched."""
    return {
        "hook": hook,
        "hookInstance": str(uuid.uuid4()),
        "context": {"userId": "Practitioner/1", "patientId": patient["id"], **context},
        "prefetch": {
            "patient": patient,
            "encounters": bundle(*encounters, type="searchset"),
            "hemoglobin": bundle(*labs, type="searchset"),
        },
    }


class FhirServer(ThreadingHTTPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.base = f"http://127.0.0.1:{self.server_port}/fhir"
        self.released = threading.Event()
        self.reset()

    def reset(self):
        self.resources = example_resources()
        self.link_base = self.base
        self.requests = []
        self.faults = {}
        """By a part of the address: a status, bytes, ("redirect", url), or a word in `_Handler`."""

    def answer(self, address):
        url = urlsplit(address)
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        # Like HAPI's, the links to later pages point at the base itself.
        kind, _, id = query.get("_getpages", url.path.removeprefix("/fhir/")).partition("/")
        found = [body for body in self.resources if body["resourceType"] == kind]
        if id:
            return next((body for body in found if body["id"] == id), None)
        if codes := query.get("code"):
            tokens = ("{system}|{code}".format(**body["code"]["coding"][0]) for body in found)
            found = [b for b, token in zip(found, tokens, strict=True) if token in codes.split(",")]
        offset = int(query.get("offset", 0))
        page = bundle(*found[offset : offset + 2], type="searchset", total=len(found))
        if offset + 2 < len(found):
            following = f"{self.link_base}?_getpages={kind}&offset={offset + 2}&code={codes or ''}"
            page["link"] = [{"relation": "next", "url": following}]
        return page


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        fault = next((f for part, f in self.server.faults.items() if part in self.path), None)
        with suppress(OSError):
            self._respond(fault)

    def _respond(self, fault):
        match fault:
            case "hang up":
                return
            case "stall":
                self.server.released.wait(60)
            case "drip":
                self._send(200, b"{", {"Content-Length": "100000"})
                while not self.server.released.wait(0.05):
                    self.wfile.write(b" ")
            case ("redirect", url):
                self._send(302, b"", {"Location": url})
            case int():
                self._send(fault, b"{}")
            case bytes():
                self._send(200, fault)
            case _ if self.headers["Authorization"] != f"Bearer {TOKEN}":
                self._send(401, b"{}")
            case _:
                body = self.server.answer(self.path)
                self._send(200 if body else 404, json.dumps(body).encode())

    def _send(self, status, body, headers=None):
        self.send_response(status)
        defaults = {"Content-Length": str(len(body)), "Set-Cookie": "session=1"}
        for name, value in (defaults | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def fhir_server():
    with FhirServer() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()
            thread.join()
