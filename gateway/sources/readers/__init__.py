"""Files to recordings. `files.open_recording` chooses the reader."""
