"""The analyst's page and its server.

`routes` answer from `editing` and `displays`, which all read one `state`.
"""
