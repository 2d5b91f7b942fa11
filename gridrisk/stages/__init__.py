"""The steps between `Inputs` and `Results`: each applies the science to a scenario and fills in its columns."""
