"""Mathematics on arrays. Nothing here knows of hearts."""
