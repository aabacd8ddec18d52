"""Alembic's entry point. It writes SQL, which `zidw install` runs in its own transaction or puts in the extension."""

from alembic import context

context.configure(
    dialect_name="postgresql",
    dialect_opts={"paramstyle": "named"},
    version_table="_alembic_version",
    version_table_schema="zidw",
    transactional_ddl=False,
)
context.run_migrations()
