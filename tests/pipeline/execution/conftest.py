from tests.support.archive_fixtures import archive, detected  # noqa: F401
