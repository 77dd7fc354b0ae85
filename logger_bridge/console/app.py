"""The console as a WSGI application."""

from collections.abc import Callable

from flask import Flask

from logger_bridge.config.schema import Config
from logger_bridge.console import guard
from logger_bridge.console.context import Site, close_store
from logger_bridge.console.monitoring import monitoring
from logger_bridge.health import Health
from logger_bridge.storage.accounts import Accounts


def create_app(config: Config, health: Callable[[], list[Health]], *, exposed: bool) -> Flask:
    """`exposed` says that it listens beyond loopback, where nobody gets in without an account."""
    app = Flask(__name__)
    app.extensions["site"] = Site(config, health, Accounts(config.state_dir), exposed)
    app.before_request(guard.admit)
    app.after_request(guard.harden)
    app.teardown_request(close_store)
    app.register_blueprint(monitoring)
    return app
