"""The receiving end: records from many homes go into one database."""
