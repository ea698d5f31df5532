"""The list of commands, and those that are made of others."""
