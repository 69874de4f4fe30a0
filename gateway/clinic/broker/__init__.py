"""The clinic's Mosquitto: its set-up, and the accounts of the homes."""
