"""The operators' web console, its JSON API, `/healthz` and `/metrics`."""
