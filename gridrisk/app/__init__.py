"""`gridrisk app`: pages in the user's own browser, on the same jobs as the command line."""

HOST = "127.0.0.1"
