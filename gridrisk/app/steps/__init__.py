"""The steps from files to a comparison. Each is a blueprint, whose view `show` is the step's page."""
