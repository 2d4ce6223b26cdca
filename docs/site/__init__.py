"""The manual as a web site. ``python -m docs.site`` builds it."""
