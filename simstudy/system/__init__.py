"""Other processes, and all that differs between Linux, macOS and Windows. It knows nothing of statistics."""
