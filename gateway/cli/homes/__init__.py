"""`nightbeat homes`: a clinic's gateways, and which patient has each."""
