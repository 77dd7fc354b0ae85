"""The source that has no driver."""

from drivers import SourceSettings


class PublishedSource(SourceSettings):
    """Someone else publishes its readings over MQTT.

    Give `every` if they are instantaneous samples: coverage is then exact, not estimated.
    """

    def sample_period(self) -> float | None:
        return self.every if "every" in self.model_fields_set else None
