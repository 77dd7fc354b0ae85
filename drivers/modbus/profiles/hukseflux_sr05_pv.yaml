# Hukseflux SR05-D1A3-PV. It imitates an IMT cell at 0 to 8, and keeps its own map higher up.
extends: hukseflux_sr05
start: 0x1000
