"""MQTT: topics, payloads, and the publisher that drains the outbox."""
