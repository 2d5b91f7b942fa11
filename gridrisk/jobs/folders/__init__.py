"""Studies on disk, for a program that shows them: their scenarios, their files and their results."""
