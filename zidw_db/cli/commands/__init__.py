"""One module per topic, each with `register(app)`. Heavy imports wait until a command runs."""
