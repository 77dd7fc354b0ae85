"""Settings of the outside systems: the broker and InfluxDB."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from drivers.settings import ConfigPath, Settings


def url_with(*schemes: str, example: str) -> AfterValidator:
    """Accept URLs of these schemes. They are logged, so they may hold no password."""

    def check(url: str) -> str:
        try:
            parts = urlsplit(url)
            sound = parts.scheme in schemes and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise ValueError(f"write a {' or '.join(schemes)} URL, such as {example}")
        if "@" in parts.netloc or parts.query:
            raise ValueError("take credentials out of the URL; give `username` and `password`")
        return url.rstrip("/")

    return AfterValidator(check)


def _must_exist(path: ConfigPath) -> ConfigPath:
    if not path.is_file():
        raise ValueError(f"{path} is not a file; relative paths start at the configuration file")
    return path


def _one_line(secret: SecretStr) -> SecretStr:
    text = secret.get_secret_value().strip()
    if not (text.isascii() and text.isprintable()):
        raise ValueError("holds a line break or a character outside ASCII; copy the token again")
    return SecretStr(text)


ExistingFile = Annotated[ConfigPath, AfterValidator(_must_exist)]
Token = Annotated[SecretStr, AfterValidator(_one_line)]


class MqttSettings(Settings):
    """The broker between collector and processor."""

    url: Annotated[str, url_with("mqtt", "mqtts", example="mqtt://127.0.0.1:1883")] | None = None
    """`mqtt://host:port`, or `mqtts://` for TLS. Omitted: the embedded broker, on loopback."""
    embedded_port: int | None = Field(default=None, ge=1, le=65535)
    """The embedded broker's port. Omitted: 1883, or a free one if that is taken."""
    username: str | None = None
    """User name at the broker."""
    password: SecretStr | None = None
    """Its password."""
    ca_file: ExistingFile | None = None
    """The authority that signed the broker's certificate. Omitted: the system's."""
    cert_file: ExistingFile | None = None
    """A client certificate."""
    key_file: ExistingFile | None = None
    """Its private key, without a passphrase."""
    protocol: Literal["5", "3.1.1", 5] = "5"
    """MQTT version to speak to `url`."""
    in_flight: int | None = Field(default=None, ge=1)
    """How many unacknowledged messages the broker allows, if fewer than Mosquitto does."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if (self.ca_file or self.cert_file) and not (self.url or "").startswith("mqtts:"):
            raise ValueError("certificates are used only with TLS; give an mqtts:// `url`")
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs its certificate; add `cert_file`")
        if self.password and not self.username:
            raise ValueError("`password` needs a user; add `username`")
        if self.username and not self.url:
            raise ValueError("the embedded broker takes no credentials; add `url` or remove them")
        return self


class InfluxSettings(Settings):
    """Where windows, scores, alarms and health are written."""

    url: Annotated[str, url_with("http", "https", example="http://127.0.0.1:8086")]
    """The server."""
    bucket: str = Field(min_length=1)
    """The bucket; on 1.x the database, or `database/retention_policy`."""
    org: str | None = None
    """The organisation, on 2.x."""
    token: Token | None = None
    """API token, on 2.x and 3."""
    username: str | None = None
    """User name, on 1.x."""
    password: SecretStr | None = None
    """Its password."""
    ca_file: ExistingFile | None = None
    """The authority that signed the server's certificate. Omitted: the usual ones."""
    version: Literal[1, 2, 3] | None = None
    """Omitted: detected."""
