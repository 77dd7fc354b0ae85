"""Incremental correction models: physics wrapped in bounded state."""

from logger_bridge.core.corrections.interface import Corrected, Correction, Output, Stateless

__all__ = ["Corrected", "Correction", "Output", "Stateless"]
