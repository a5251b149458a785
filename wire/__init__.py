"""Topics, messages and the MQTT connection. The public part is the protocol: see docs/protocol.md."""
