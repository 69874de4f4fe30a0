"""A clinic's own pages, and the caregiver's pages under each of its patients."""
