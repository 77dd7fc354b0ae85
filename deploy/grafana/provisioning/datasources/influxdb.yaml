# InfluxQL works on every InfluxDB. On 1.x with accounts, INFLUX_TOKEN is "user:password".
apiVersion: 1
datasources:
  - name: logger-bridge
    uid: logger-bridge
    type: influxdb
    access: proxy
    url: ${INFLUX_URL}
    jsonData:
      version: InfluxQL
      dbName: ${INFLUX_BUCKET}
      httpMode: POST
      httpHeaderName1: Authorization
      timeInterval: 1m
    secureJsonData:
      httpHeaderValue1: Token ${INFLUX_TOKEN}
