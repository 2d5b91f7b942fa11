"""The only code that reads users' files and knows their quirks."""
