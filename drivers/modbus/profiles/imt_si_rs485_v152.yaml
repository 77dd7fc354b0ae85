# IMT Si-RS485TC, firmware 1.52: temperatures are unsigned, from -100 deg C.
extends: imt_si_rs485
fields:
  irradiance: {rail_high: 14000}
  temp_cell: {address: 5, type: uint16, offset: -100, rail_low: 600, rail_high: 1900}
  temp_external: {address: 6, type: uint16, offset: -100, rail_low: 600, rail_high: 1850, missing: 0}
