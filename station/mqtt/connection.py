"""Moved to drivers.broker_client."""

from drivers.broker_client import NO_ANSWER, build_client, check_broker, connect, explain

__all__ = ["NO_ANSWER", "build_client", "check_broker", "connect", "explain"]
