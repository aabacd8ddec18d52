"""The models, one module per topic. `zidw_db.models` is their public home."""
