"""A site: the directory that holds one installation's config, keys and data."""
