"""MQTT, HTTPS and the spool directory."""
