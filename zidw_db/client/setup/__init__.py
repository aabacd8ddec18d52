"""Installing into a database, and the embedded server."""
