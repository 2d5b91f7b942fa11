"""What each command does, above the pipeline."""
