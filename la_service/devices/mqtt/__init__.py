"""Live relays and thermostats, behind an MQTT broker."""
