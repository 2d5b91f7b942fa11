"""The demos: a made-up prefecture and a made-up town, and their files. Nothing here is real."""
