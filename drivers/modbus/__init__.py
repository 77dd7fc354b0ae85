"""Modbus TCP, RTU and RTU over TCP. An instrument is a register map, not a class."""
