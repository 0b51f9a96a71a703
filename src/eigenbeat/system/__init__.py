"""The operating system: child processes, loopback sockets and the user's folders."""
