"""The station's side. It needs httpx alone, and none of the numerical stack."""

from cyclewise.client.outbox import RefusedMeasurement
from cyclewise.client.station import Decision, Station

__all__ = ["Decision", "RefusedMeasurement", "Station"]
