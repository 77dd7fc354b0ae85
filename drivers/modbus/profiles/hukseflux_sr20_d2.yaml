# Hukseflux SR20-D2.
# Source: Campbell Scientific, SR20-D2 manual.
extends: hukseflux_sr05
fields:
  irradiance_uncompensated: {address: 4, type: int32, divisor: {address: 8, static: true}, units: W/m2}
  internal_humidity: {address: 98, type: int16, scale: 0.01, units: "%", static: true}
