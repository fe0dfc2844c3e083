"""The messages of the link, as validated structures."""
