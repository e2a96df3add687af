"""Topics, readers, transactions and group membership. Nothing here knows of trains."""
