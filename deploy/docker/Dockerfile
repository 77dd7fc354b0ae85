# From the top of the checkout: docker build -f deploy/docker/Dockerfile .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY drivers drivers
COPY logger_bridge logger_bridge
RUN python -m venv /opt/logger-bridge \
    && /opt/logger-bridge/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim-bookworm
RUN useradd --system --uid 750 --user-group --groups dialout logger-bridge \
    && install -d -o logger-bridge -g logger-bridge /var/lib/logger-bridge
COPY --from=build /opt/logger-bridge /opt/logger-bridge
ENV PATH=/opt/logger-bridge/bin:$PATH \
    LOGGER_BRIDGE_CONFIG=/etc/logger-bridge/config.yaml \
    OMP_NUM_THREADS=1
USER logger-bridge
VOLUME /var/lib/logger-bridge
HEALTHCHECK --interval=60s --timeout=30s --start-period=60s CMD ["logger-bridge", "status"]
ENTRYPOINT ["logger-bridge"]
CMD ["run"]
