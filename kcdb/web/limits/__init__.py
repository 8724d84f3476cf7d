"""What keeps one client from stalling the server: queues for each kind of work, and a cache."""
