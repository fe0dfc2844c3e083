"""The server: takes requests from one host at a time and hands them to a back end."""
