"""The HTML page about a sweep."""
