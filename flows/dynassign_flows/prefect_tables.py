"""Creating the tables of a temporary Prefect database directly from Prefect's models.

This is the one place where we use Prefect's internals. Its public way is to replay every migration, which adds about
5 seconds of processor time to each command that runs a flow: the server is then ready after 8.3 s instead of 3.5 s.
A database that is deleted after one run is never upgraded, so it needs no migrations.

pyproject.toml caps Prefect's version for this, and tests/flows/test_server.py compares these tables with migrated ones.
"""

from prefect.server.database import provide_database_interface


async def create_tables() -> None:
    """Create the tables in the empty database that Prefect's settings name."""
    database = provide_database_interface()
    models = database.Base.metadata
    for table in models.tables.values():
        # Some indexes are declared twice, which SQLite refuses. Those that are not unique only speed up searches.
        unique_by_name = {index.name: index for index in table.indexes if index.unique}
        table.indexes = set(unique_by_name.values())
    engine = await database.engine()
    async with engine.begin() as connection:
        await connection.run_sync(models.create_all)
