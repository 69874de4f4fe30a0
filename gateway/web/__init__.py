"""The caregiver's page. It only reads, and never loads numba."""
