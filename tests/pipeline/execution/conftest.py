from tests.support.archive_fixtures import _without_figures, archive, detected  # noqa: F401
