"""What an analyst can do to the catalogue, and what each action changes."""
