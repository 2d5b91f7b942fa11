"""`gridrisk app`: pages in the user's own browser, on the same jobs as the command line."""
