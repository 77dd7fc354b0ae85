# EKO MS-60S. Its other registers differ between versions, and sources disagree on the parity.
# Source: EKO, MS-60/60S manual, version 4.
baudrate: 19200
fields:
  irradiance: {address: 2, type: float32, units: W/m2}
