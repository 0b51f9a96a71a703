"""The Python interface. Import its functions from `eigenbeat` itself."""
