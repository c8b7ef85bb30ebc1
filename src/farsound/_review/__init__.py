"""The analyst's page and its JSON API."""
