# IMT Si-RS485TC, firmware 1.51: temperatures are unsigned, and span only -25 to 75 deg C.
extends: imt_si_rs485
fields:
  irradiance: {rail_high: 14000}
  temp_cell: {address: 1, type: uint16, offset: -25, rail_low: 0, rail_high: 1000}
  temp_external: {address: 2, type: uint16, offset: -25, rail_low: 0, rail_high: 1000}
