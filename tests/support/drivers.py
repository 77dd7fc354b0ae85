"""Open drivers from the keys of a source, and drain them."""

from contextlib import closing

import msgspec

from logger_bridge.config.plugins import installed

NOW = 1_782_907_200.0


def source(driver, **keys):
    return installed("driver")[driver].load().model_validate({"driver": driver, **keys})


def opened(driver, **keys):
    return closing(source(driver, **keys).open())


def read_once(driver, **keys):
    """The one reading of a polled instrument."""
    with opened(driver, **keys) as instrument:
        (reading,) = instrument.read(NOW, None).readings
        return reading


class Drain:
    """Reads a driver as the collector does, with the cursor kept as JSON."""

    def __init__(self):
        self.cursor, self.notices, self.refused, self.health = None, [], [], {}

    def __call__(self, driver, now=NOW):
        readings = []
        for _ in range(5000):
            batch = driver.read(now, self.cursor)
            self.cursor = msgspec.json.decode(msgspec.json.encode(batch.cursor or self.cursor))
            readings += batch.readings
            self.notices += batch.notices
            self.refused += batch.refused
            self.health |= batch.health
            if not batch.more:
                return readings
        raise AssertionError("the driver never ends")


def read_file(path, drain=None, **keys):
    with closing(source("file", path=path, **{"timezone": "UTC", **keys}).open_once()) as driver:
        return (drain or Drain())(driver)
