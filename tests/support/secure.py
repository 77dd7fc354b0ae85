"""The Mosquitto configurations of `deploy/`, run on loopback with fresh certificates."""

import shutil
import subprocess

from tests.support.servers import Mosquitto, program
from tests.support.shared import ROOT

DEPLOY = ROOT / "deploy"


def password_of(user):
    return f"{user}-s3cret"


def settings_of(path, replacements):
    """A shipped configuration without its listener, which `Mosquitto` puts on loopback."""
    text = path.read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return "\n".join(line for line in text.splitlines() if not line.startswith("listener"))


def make_certificate(folder):
    """Self-signed for `localhost`, so that it is its own authority."""
    folder.mkdir(parents=True)
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1"
    files = "-keyout server.key -out server.crt"
    command = [program("openssl"), *f"{request} {names} {files}".split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "server.crt"


class CentralBroker(Mosquitto):
    def __init__(self, folder, users, more=""):
        self.ca_file = make_certificate(folder / "certs")
        shutil.copy(DEPLOY / "mosquitto/acl", folder)
        (folder / "passwords").write_text("".join(f"{u}:{password_of(u)}\n" for u in users))
        subprocess.run([program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
        places = {"/etc/mosquitto": folder, "/var/lib/mosquitto": folder}
        super().__init__(folder, settings_of(DEPLOY / "mosquitto/central.conf", places) + more)
        self.url = f"mqtts://127.0.0.1:{self.port}"

    def login(self, user):
        """The `mqtt` section of a configuration."""
        credentials = {"username": user, "password": password_of(user)}
        return {"url": self.url, "ca_file": self.ca_file, **credentials}

    def prepare(self, user):
        """For a `Peer`."""

        def sign_in(client):
            client.tls_set(self.ca_file)
            client.username_pw_set(user, password_of(user))

        return sign_in


class EdgeBroker(Mosquitto):
    def __init__(self, folder, station, ca_file, port):
        replacements = {
            "/etc/mosquitto/certs/ca.crt": ca_file,
            "/var/lib/mosquitto": folder,
            "central.example:8883": f"127.0.0.1:{port}",
            "STATION": station,
            "PASSWORD": password_of(station),
        }
        super().__init__(folder, settings_of(DEPLOY / "mosquitto/edge.conf", replacements))
