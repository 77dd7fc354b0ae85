# The bridge's configuration in the Compose stack. Put your own stations in place of this one;
# config.example.yaml shows how.
state_dir: /var/lib/logger-bridge
mqtt:
  url: mqtt://mosquitto:1883
  username: bridge
  password: ${MQTT_PASSWORD}
influxdb:
  url: http://influxdb:8086
  org: plant
  bucket: solar
  token: ${INFLUX_TOKEN}
console:
  listen: "0.0.0.0:8750" # the container's interfaces; the host publishes it on loopback only
  url: http://localhost:8750
stations:
  roof:
    latitude: 39.1374
    longitude: -77.2187
    altitude: 150
    sources:
      mast: {driver: mqtt}
    channels:
      pyr: {from: mast.ghi, quantity: ghi, sensor: cmp21}
