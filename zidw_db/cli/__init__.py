"""The `zidw` command line. Private."""
