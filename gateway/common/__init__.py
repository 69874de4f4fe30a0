"""What every room may use: errors, TOML, MQTT, secrets, the log and the terminal."""
