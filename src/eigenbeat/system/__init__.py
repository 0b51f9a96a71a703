"""The operating system: child processes, their sockets and the user's folders."""
