"""The learning loop: asks a search, has the trials run, stores and scores them."""
