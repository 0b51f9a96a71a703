"""`physionet:NAME`: an open database, downloaded once into the user's cache."""
