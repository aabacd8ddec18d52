"""Everything that talks to the database from outside. Private; `zidw_db` exports the public verbs."""
